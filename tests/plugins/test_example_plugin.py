"""A stranger's package, installed with pip, works on the command line with no edit to feasframe."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import feasframe

EXAMPLE = Path(__file__).parents[2] / "experiments" / "example_plugin"


def test_the_installed_example_is_listed_chosen_swept_and_checked(tmp_path):
    pytest.importorskip("hatchling", reason="building the example needs hatchling, from the dev extra")
    pytest.importorskip("pip", reason="installing the example needs pip")
    site = tmp_path / "site"
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(module, *arguments):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout + ended.stderr
        return ended.stdout

    def solves(*arguments):
        lines = run("feasframe", *arguments, "problem=tin_can", "format=json", "tracking.enabled=false").splitlines()
        return [json.loads(line) for line in lines]

    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run("pip", "install", *offline, "--target", site, EXAMPLE)

    listing = run("feasframe", "list")
    assert "cautious" in listing
    assert "tin_can" in listing

    timid, bold = solves("-m", "direction=cautious", "direction.share=0.5,0.99")
    for solve in timid, bold:
        assert solve["success"]
        assert solve["x"][1] == pytest.approx(2 * solve["x"][0], rel=1e-3)  # as high as it is wide
    assert timid["nit"] > bold["nit"]

    assert len(solves("-m", "direction=glob(*)")) == len({*feasframe.available()["direction"], "cautious"})
    assert "1 passed" in run("pytest", "-p", "no:cacheprovider", "--import-mode=importlib", EXAMPLE)
