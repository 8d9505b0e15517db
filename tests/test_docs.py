"""The examples in the README and the manual run as printed, and their links lead somewhere.

Each page runs in an empty folder. A block with `title="FILE"` in its fence is written to that file, the other `python`
blocks run in order in one namespace, and so does each `$ python -m feasframe` line of a `console` block.
"""

import re
import shlex
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from feasframe.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROMPT = "$ python -m feasframe"

BLOCK = re.compile(r"^```(?P<language>\w*)(?P<attributes>.*)\n(?P<body>(?s:.*?))^```$", re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)\)|\bsrc(?:set)?=\"([^\"]+)\"")


def name(page):
    return page.relative_to(ROOT).as_posix()


def run_examples(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        if title := re.search(r'title="([^"]+)"', block["attributes"]):
            file = Path(title[1])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block["body"], encoding="utf-8")
        elif block["language"] == "python":
            padding = "\n" * text.count("\n", 0, block.start("body"))  # a traceback then gives the page's own line
            exec(compile(padding + block["body"], page, "exec"), namespace)
        elif block["language"] == "console":
            for line in block["body"].replace("\\\n", " ").splitlines():
                if line.startswith(PROMPT):
                    assert main(shlex.split(line.removeprefix(PROMPT), comments=True)) == 0, line


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in LINK.finditer(re.sub(r"`[^`]*`", "", prose(page))):
        address = urlsplit(link[1] or link[2])
        if address.scheme:
            continue
        target = page.parent / unquote(address.path) if address.path else page
        if not target.exists() or (address.fragment and address.fragment not in anchors(target)):
            yield address.geturl()


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # as in an interpreter that was started there
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    before = set(sys.modules)
    yield tmp_path
    for module in set(sys.modules) - before:
        if Path(vars(sys.modules[module]).get("__file__") or "").is_relative_to(tmp_path):
            del sys.modules[module]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_run(page, empty_folder):
    run_examples(page)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "experiments/README.md"], ids=name)
def test_links_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "example",
    [
        '```python title="a/b.py"\nvalue = 1\n```\n```python\nfrom a.b import value\n```\n'
        "```python\nassert value == 2\n```",
        "```console\n$ python -m feasframe \\\n    'problem=no such problem'\n```",
    ],
    ids=["python", "console"],
)
def test_a_wrong_example_is_noticed(example, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(example)
    with pytest.raises(AssertionError):
        run_examples(page)


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `topic`, here\n[a](#a-topic-here) [b](page.md#other) ![c](gone.svg) `d[0](1)`\n")
    assert list(broken_links(page)) == ["page.md#other", "gone.svg"]
