"""Writes a report's files."""

from pathlib import Path

from feasframe.errors import InputError
from feasframe.study.report import figures
from feasframe.study.report.figure_files import standalone
from feasframe.study.report.file_names import plain
from feasframe.study.report.findings import Findings
from feasframe.study.report.latex import typeset
from feasframe.study.report.page import page
from feasframe.study.report.sheets import sheets
from feasframe.study.report.tables import tables

PAGE = "report.html"


def default_folder(experiment: str) -> Path:
    return Path("reports", plain(experiment, "experiment"))


def write(findings: Findings, folder: Path) -> Path:
    """Write the page, the CSV files, the tables and the figures, and return the page's path."""
    charts, labels = figures.charts(findings), [variant.label for variant in findings.grid.variants]
    texts = {PAGE: page(findings, charts), **sheets(findings)}
    texts |= {f"tables/{name}.tex": typeset(table) for name, table in tables(findings).items()}
    files = {name: text.encode() for name, text in texts.items()}
    for chart in charts.all():
        forms = standalone(chart, labels, charts.pens)
        files |= {f"figures/{chart.name}.{suffix}": content for suffix, content in forms.items()}
    try:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(error.filename or folder)!r}: {error.strerror}. Choose another folder with --output."
        ) from error
    return folder / PAGE
