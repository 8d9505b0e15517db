import codecs
from dataclasses import replace

import pytest

import feasframe
from feasframe import InputError
from feasframe.recipes import recipe_file, registry

CLEAN = """\
# @package _global_
# Müller's variant
defaults:
  - luo_wang
  - override /hessian: lbfgs
line_search:
  beta: 0.7
stop:
  tolerance: 1.0e-7
  max_iterations: 200
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="mine.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return feasframe.recipe(tmp_path / name)

    return read


@pytest.mark.parametrize("name", recipe_file.built_in())
def test_a_copy_of_a_built_in_recipe_is_that_recipe(read, name):
    # A copy is also checked in full, with the values of the options that it does not choose.
    assert read(recipe_file.built_in()[name].read_bytes()) == replace(feasframe.recipe(name), name="mine")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("Müller's", "Müller\u2019s \u20ac\u2026").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n").rstrip(),
        CLEAN.replace("0.7", "0.7\t# a\ttab"),
        CLEAN.replace("1.0e-7", "1e-7"),
        CLEAN.replace("1.0e-7", "1E-7").replace("200", "2E2"),
        CLEAN.replace("0.7", "'0.7'").replace("200", '"200"').replace("1.0e-7", '"1e-7"'),
        CLEAN.replace("200", "0200").replace("0.7", ".7"),
        CLEAN.replace("luo_wang", "Luo-Wang").replace("lbfgs", "LBFGS").replace("line_search", "Line-Search"),
        CLEAN.replace("beta", "Beta").replace("max_iterations", "max-iterations"),
        CLEAN.replace("  - override /hessian: lbfgs", "  - _self_\nhessian: lbfgs"),
        CLEAN.replace("- luo_wang", "- /method/luo_wang"),
        CLEAN.replace("line_search:\n  beta: 0.7", "method: {params: {line_search: {armijo: {beta: 0.7}}}}"),
        CLEAN.replace("  beta: 0.7", "  <<: {beta: 0.7}\n  name: armijo"),
        f"---\n{CLEAN}---\n",
    ],
    ids=lambda content: "",
)
def test_files_as_people_save_them(read, content):
    stop = {"tolerance": 1e-7, "max_iterations": 200}
    expected = feasframe.recipe("luo_wang", hessian="lbfgs", line_search={"beta": 0.7}, stop=stop)
    assert read(content) == replace(expected, name="mine")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("  beta", "\tbeta", 7, "tab"),
        ("  beta", "\xa0\xa0beta", 7, "invisible character"),
        ("0.7", "0,7", 7, "decimal comma. Write 0.7"),
        ("\n  beta: 0.7", " {beta: 0,7}", 6, "decimal comma. Write 0.7"),
        ("200", "1.000", 10, "ambiguous. Write 1000"),
        ("0.7", "0.7\n  beta: 0.6", 8, r"'beta' is repeated \(first on line 7\)"),
        ("0.7", "0.7\n  BETA: 0.6", 8, "'BETA' is repeated"),
        ("lbfgs", "lbfgs\n  - override /hessian: bfgs", 6, "hessian is repeated"),
        ("lbfgs", "lbfgs\nhessian: bfgs", 6, "hessian is repeated"),
        ("stop:", "method: {params: {line_search: {armijo: {beta: 0.6}}}}\nstop:", 7, "beta is repeated"),
        ("beta", "betta", 7, "Did you mean beta"),
        ("stop:", "stopp:", 8, "Did you mean stop"),
        ("stop:", "method: {parms: {}}\nstop:", 8, "Did you mean params"),
        ("stop:", "method: {params: {hessian: {bgfs: {}}}}\nstop:", 8, "Did you mean bfgs"),
        ("stop:", "method: {params: {line_search: {nonmonotone: {gone: 1}}}}\nstop:", 8, "parameter 'gone'"),
        ("/hessian", "/hesian", 5, "Did you mean hessian"),
        ("lbfgs", "lbgfs", 5, "Did you mean lbfgs"),
        ("lbfgs", "", 5, "needs the name of an option"),
        ("luo_wang", "luo_wnag", 4, "Did you mean luo_wang"),
        ("0.7", "2", 7, r"in \(0, 1\), but it is 2"),
        ("0.7", "", 7, "but it is empty"),
        ("0.7", "[0.7", 8, "not valid YAML"),
        ("0.7", "!!python/name:os.getcwd", 7, "not allowed"),
        ("0.7", "*nothing", 7, "no finished anchor"),
        ("defaults:", "```yaml\ndefaults:", 3, "Markdown fence"),
        ("stop:", "---\nstop:", 9, "second document"),
    ],
)
def test_a_mistake_is_told_with_file_place_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=rf"mine\.yaml, line {line}, column \d+: .*{cause}"):
        read(CLEAN.replace(old, new))


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "#" * 1_000_000, "too large.* 1 MB"),
        ("stop: " + "[" * 100_000, "nested too deeply.* 20 levels"),
        ("a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(25)), "nested too deeply"),
        (ALIAS_BOMB, "with aliases expanded"),
        ("stop: &loop [*loop]", "no finished anchor"),
        ("# nothing\n", "is empty"),
        ("just words", "must hold `key: value` lines"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not UTF-8"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_is_no_recipe_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_file_extends_a_sibling_and_may_share_the_name_of_its_base(read):
    assert read(CLEAN, "luo_wang.yaml").line_search.beta == 0.7
    child = read("defaults: [luo_wang]\nline_search: {alpha: 0.1}", "child.yml")
    assert (child.name, child.hessian.name) == ("child", "lbfgs")
    assert (child.line_search.alpha, child.line_search.beta) == (0.1, 0.7)


def test_a_file_with_no_base_extends_the_default(read):
    assert read("hessian: bfgs") == replace(feasframe.recipe(hessian="bfgs"), name="mine")


def test_a_file_may_name_its_recipe(read):
    assert read("method: {name: Trial 2}").name == "Trial 2"


def test_a_circle_of_files_is_refused(read, tmp_path):
    (tmp_path / "other.yaml").write_text("defaults: [mine]")
    with pytest.raises(InputError, match="in a circle"):
        read("defaults: [other]")


def test_values_stay_with_their_option(read, tmp_path):
    read("line_search: {name: armijo, beta: 0.7}")
    swapped = feasframe.recipe(tmp_path / "mine.yaml", line_search="nonmonotone")
    assert swapped.line_search == registry.option("line_search", "nonmonotone")()


def test_an_edited_file_is_read_again(read):
    assert [read(f"stop: {{max_iterations: {n}}}").stop.max_iterations for n in (1, 2)] == [1, 2]
