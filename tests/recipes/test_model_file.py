import sys

import joblib
import pytest

from feasframe import InputError, load_problem

HEAD = "import feasframe\n"
LAZY = """
def cost(x):
    import physics
    return physics.weight()

problem = feasframe.Problem(cost, [0.0])
"""


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return str(folder / "model.py")


def lazy_model(folder, value):
    physics = "def weight():\n    from data.steel import VALUE\n    return VALUE\n"
    return write(folder, model=HEAD + LAZY, physics=physics, data__steel=f"VALUE = {value}")


def test_two_models_keep_their_own_siblings(tmp_path):
    path_before = list(sys.path)
    first, second = (load_problem(lazy_model(tmp_path / f"mes modèles {k}", k)) for k in (1, 2))
    assert [problem.fun([0]) for problem in (second, first, second)] == [2, 1, 2]
    assert sys.path == path_before
    assert "physics" not in sys.modules
    assert not list(tmp_path.rglob("__pycache__"))


def test_workers_load_by_name(tmp_path):
    names = [lazy_model(tmp_path / f"é {k}", k) for k in range(4)]
    jobs = (joblib.delayed(lambda name: load_problem(name).fun([0]))(name) for name in names)
    assert joblib.Parallel(n_jobs=2)(jobs) == [0, 1, 2, 3]


def test_importlib_finds_siblings_while_the_file_loads(tmp_path):
    model = HEAD + "import importlib\nproblem = feasframe.Problem(sum, importlib.import_module('guess').X)"
    starts = [load_problem(write(tmp_path / str(k), model=model, guess=f"X = [{k}]")).x0[0] for k in (1, 2)]
    assert starts == [1, 2]


def test_an_edit_is_seen_at_the_next_load(tmp_path):
    assert [load_problem(lazy_model(tmp_path, k)).fun([0]) for k in (1, 2)] == [1, 2]


def test_a_plain_folder_does_not_hide_a_library(tmp_path):
    (tmp_path / "numpy").mkdir()
    model = HEAD + "import numpy\nproblem = feasframe.Problem(sum, numpy.ones(3))"
    assert load_problem(write(tmp_path, model=model)).x0.size == 3


def test_the_file_is_a_module_and_not_the_main_program(tmp_path):
    model = """from __future__ import annotations
import dataclasses, feasframe, pathlib
@dataclasses.dataclass
class Beam:
    length: float
problem = feasframe.Problem(sum, [Beam(2).length], name=pathlib.Path(__file__).name)
assert __name__ != "__main__"
"""
    assert load_problem(write(tmp_path, model=model)).name == "model.py"


def test_a_nameless_problem_is_named_after_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pont v1.2.py").write_text(HEAD + "problem = feasframe.Problem(sum, [1])", encoding="utf-8-sig")
    assert load_problem("pont v1.2.py").name == "pont v1.2"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("", "defines no `problem`"),
        (HEAD + "problme = feasframe.Problem(sum, [1])", "Rename `problme`"),
        ("problem = {}", "is a dict, not a feasframe.Problem"),
        ("a = 1\nb = a / 0", r'model.py", line 2.*b = a / 0.*ZeroDivisionError'),
        ("a = 1\nb = (", r'model.py", line 2.*SyntaxError'),
        ("import broken", r'model.py", line 1.*broken.py", line 2.*KeyError'),
        ("import absent_module", "No module named 'absent_module'"),
        ("raise SystemExit(3)", r'model.py", line 1.*SystemExit'),
        (HEAD + "problem = feasframe.Problem(sum, [float('nan')])", r'model.py", line 2.*x0'),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, model, message):
    with pytest.raises(InputError, match=f"(?s){message}") as caught:
        load_problem(write(tmp_path, model=model, broken="\n{}['key']"))
    assert "siblings.py" not in str(caught.value)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        load_problem(str(tmp_path / "model.py"))
    (tmp_path / "model.py").mkdir()
    with pytest.raises(InputError, match="cannot be read"):
        load_problem(str(tmp_path / "model.py"))
