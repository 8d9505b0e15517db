import importlib
import sys

import feasframe
from feasframe.recipes.user_files import imports
from feasframe.study.sweep import fingerprint

STAGE = """\
from feasframe.recipes import registry
from .constants import SHARE

class Mine(registry.option("line_search", "armijo")):
    name = "mine"
"""


def test_a_stages_fingerprint_follows_its_source_and_what_it_imports(tmp_path, monkeypatch):
    package = tmp_path / "fingerprinted"
    package.mkdir()
    for name, text in {"__init__": "", "stage": STAGE, "constants": "SHARE = 1\n", "other": ""}.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    method = feasframe.recipe(line_search=importlib.import_module("fingerprinted.stage").Mine)

    def after_editing(name):
        with (package / f"{name}.py").open("a") as file:
            file.write("# edited\n")
        return fingerprint.Fingerprints().of_classes([type(method.line_search)])

    try:
        first = fingerprint.Fingerprints().of_classes([type(method.line_search)])
        assert after_editing("other") == first
        assert len({first, after_editing("stage"), after_editing("constants")}) == 3
    finally:
        for name in [name for name in sys.modules if name.startswith("fingerprinted")]:
            del sys.modules[name]


def test_a_models_files_are_those_that_its_imports_reach(tmp_path):
    files = {
        "model.py": "import numpy\nimport parts.mesh\ndef late():\n    from loads import wind\n",
        "parts/__init__.py": "",
        "parts/mesh.py": "from . import nodes\nimport model\n",
        "parts/nodes.py": "not python at all",
        "loads.py": "",
    }
    (tmp_path / "parts").mkdir()
    for name, text in (files | {"unused.py": ""}).items():
        (tmp_path / name).write_text(text)
    found = imports.reached(tmp_path / "model.py", tmp_path)
    assert found[0].name == "model.py"
    assert sorted(path.relative_to(tmp_path).as_posix() for path in found) == sorted(files)
