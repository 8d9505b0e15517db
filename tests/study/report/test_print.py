"""The files for a paper: LaTeX tables, and figures as PDF and SVG."""

import os
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from feasframe.study.report.api import report
from feasframe.study.report.latex import MOST_LINES, Table, escaped, typeset

NAMES = [
    "a_b & 50%",
    r"[1] \input{x} $^~#",
    '*<a|b> "c" !` --',
    r"_cost $\nosuch{$",
    "Moré ß \N{GREEK SMALL LETTER NU} 最",
]


@pytest.fixture(scope="module")
def folder(new_experiment, tmp_path_factory):
    experiment = new_experiment("for print")
    tags = {"feasframe.version.numpy": "2.0_rc#1"}
    for number, name in enumerate(NAMES):
        params = {"direction": name, "stop.tolerance": "1e-06"}
        experiment.add("m", NAMES[0], params=params, tags=tags, nfev=number + 3, variables=2, **{"events.a_b": 2})
    experiment.add(NAMES[1], NAMES[1], status="FAILED", tags={"reason": "refused"})
    return report(experiment.name, uri=experiment.uri, output=tmp_path_factory.mktemp("print")).parent


def test_the_tables_compile_and_fit_the_page(folder, tmp_path):
    if not (shutil.which("pdflatex") and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).stdout):
        if os.environ.get("FEASFRAME_REQUIRE_TEX") == "1":
            pytest.fail("there is no pdflatex with booktabs, and FEASFRAME_REQUIRE_TEX=1")
        pytest.skip("there is no pdflatex with booktabs")
    tables = {file.stem: file.read_text() for file in folder.glob("tables/*.tex")}
    assert set(tables) == {
        "recipes",
        "costs",
        "events",
        "effects",
        "effects_on_costs",
        "problems",
        "limits",
        "software",
    }
    assert r"a\_b \& 50\%" in tables["recipes"]
    body = "\n".join(tables.values())
    (tmp_path / "paper.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_a_name_cannot_become_a_command():
    assert escaped(r"[\input{x}]--é") == r"{[}\textbackslash{}input\{x\}{]}-{}-\'{e}"


def test_a_table_that_outgrows_the_page_is_split_and_loses_no_cell():
    rows = [[f"row{row}", *(f"cell{row}x{column}." for column in range(12))] for row in range(MOST_LINES + 1)]
    text = typeset(Table("", "l" + "r" * 12, ["Problem", *["Recipe"] * 12], rows))
    assert text.count(r"\toprule") == text.count("Problem") >= 4
    assert all(text.count(cell) == 1 for row in rows for cell in row[1:])


def test_the_pieces_of_a_wide_table_are_even():
    text = typeset(Table("", "l" + "r" * 6, ["Problem", *["a_long_recipe"] * 6], [["p", *["1"] * 6]]))
    assert text.count("{@{}lrrr@{}}") == text.count(r"\toprule") == 2


def test_each_figure_stands_alone_with_its_legend(folder):
    figures = {file.with_suffix("") for file in folder.glob("figures/**/*.*")}
    assert len(figures) == (folder / "report.html").read_text().count('<svg width="') == 5
    for figure in figures:
        pdf = figure.with_suffix(".pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf
        svg = ElementTree.parse(figure.with_suffix(".svg"))
        assert {f"m direction={name}" for name in NAMES} <= {text.text for text in svg.findall(".//{*}text")}
