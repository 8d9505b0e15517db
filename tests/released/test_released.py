"""A program and a plugin that were written against the first release run unchanged, and without a warning."""

import os
import subprocess
import sys
from pathlib import Path


def test_the_program_runs_with_its_plugin_installed(tmp_path):
    record = tmp_path / "site" / "released_plugin-1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: released-plugin\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[feasframe]\nreleased = released_plugin\n")
    paths = os.pathsep.join(filter(None, [str(record.parent), os.environ.get("PYTHONPATH")]))
    warnings = ["-Werror::RuntimeWarning", "-Werror::UserWarning"]
    ended = subprocess.run(
        [sys.executable, "-B", *warnings, Path(__file__).with_name("program.py")],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stdout) == (0, "All as released.\n"), ended.stderr
