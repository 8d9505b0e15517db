"""The page, the CSV files and the terminal's answer, from stores with awkward contents."""

import csv
import math
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from feasframe import InputError
from feasframe.cli.report import main
from feasframe.study.report import curves
from feasframe.study.report.findings import gather
from feasframe.study.report.folder import default_folder

AWKWARD = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "{{ 7 * 7 }}",
    r"_cost $\nosuch{$",
    "[/bold] :smile:",
    "=1+1",
    " @SUM(A1);-2+3",
    "Moré 最適化",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(experiment, *options):
        assert main([experiment.name, f"tracking.uri={experiment.uri}", *options]) == 0
        (page,) = tmp_path.rglob("report.html")
        return page

    return run


def test_the_files_hold_the_figures(experiment, report, capsys):
    made = {"feasframe.command": "python -m feasframe -m 'a<b'", "feasframe.version.scipy": "1.17.1"}
    experiment.add("m", "p", params={"correction": "a"}, nfev=10, fun=-44, optimum=-44)
    experiment.add("m", "q", params={"correction": "a"}, nfev=20, tags=made, **{"events.guided": 3})
    experiment.add("m", "p", params={"correction": "b"}, nfev=40, nfev_outside=7, fun=-44, optimum=-44)
    experiment.add("m", "q", params={"correction": "b"}, status="FAILED", tags={"reason": "refused", "message": "No."})
    path = report(experiment)
    assert path == Path.cwd() / "reports" / experiment.name / "report.html"

    def columns(name, *keys):
        return [tuple(row[key] for key in keys) for row in rows(path.with_name(name))]

    assert columns("recipes.csv", "correction", "solved", "cases", "nfev_outside") == [
        ("a", "2", "2", "0"),
        ("b", "1", "2", "7"),
    ]
    assert columns("solves.csv", "problem", "outcome", "fun", "message")[2:] == [
        ("p", "solved", "-44", ""),
        ("q", "refused", "", "No."),
    ]
    assert ("m correction=b", "nfev", "4", "0.5") in columns("profiles.csv", "recipe", "cost", "ratio", "share")
    assert columns("effects.csv", "measure", "estimate", "low", "high")[0] == ("solved_difference", "-0.5", "-1", "0")
    assert columns("solves.csv", "events.guided") == [("0",), ("3",), ("0",), ("0",)]
    assert columns("recipes.csv", "events.guided", "refused") == [("3", "0"), ("0", "1")]
    printed = capsys.readouterr().out
    assert "m correction=a solves the most: 2 of 2." in printed
    assert "guided in 1 run" in printed

    page = Page(path)
    assert all(text in page.text for text in (*made.values(), "guided", "3 times"))
    assert "://" not in page.source
    ids = [value for key, value in page.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    links = {value for key, value in page.attributes if key.endswith(("href", "src"))}
    assert links | set(re.findall(r"url\((.*?)\)", page.source)) <= {"data:,", *(f"#{name}" for name in ids)}
    assert report(experiment).read_text(encoding="utf-8") == page.source


def test_names_stay_text(new_experiment, report, capsys):
    experiment = new_experiment("../../<b>it's</b> 100%")
    for name in AWKWARD:
        experiment.add(name, AWKWARD[0], tags={"message": name})
    for name in AWKWARD[1], "=1+1", "red\x1b[31m\n\u202e":
        experiment.add("m", name, params={"direction": name}, status="FAILED", tags={"reason": name})
        experiment.add("m", name, params={"direction": "plain"}, history=())
    path = report(experiment)
    assert path.parent.parent == Path.cwd() / "reports"

    page, printed = Page(path), capsys.readouterr().out
    assert not {"script", "img"} & set(page.tags)
    assert "onerror" not in dict(page.attributes)
    for name in [*AWKWARD, experiment.name, r"red\x1b[31m\n\u202e"]:
        assert name in page.text
        assert name in printed
    assert "\x1b" not in printed

    cells = {cell for sheet in path.parent.glob("*.csv") for row in rows(sheet) for cell in row.values()}
    assert {"'=1+1", "' @SUM(A1);'-2+3", "Moré 最適化"} <= cells
    assert not [cell for cell in cells if re.match(r"\s*([=+@]|-\D)", cell)]


@pytest.mark.parametrize("name", ["..", ".", "/etc/x", r"C:\x", "a/b", "-rf", "最" * 300, "a b"])
def test_any_name_gets_a_folder_of_its_own_under_reports(name, tmp_path):
    folder = tmp_path / default_folder(name)
    folder.mkdir(parents=True)
    assert folder.resolve().parent == tmp_path.resolve() / "reports"
    assert default_folder(name) not in (default_folder(name + "/"), default_folder("a_b"))


def test_a_narrow_terminal_breaks_no_name(experiment, report, capsys, monkeypatch):
    names = [f"{letter}_method_with_a_very_long_name_that_nobody_should_break" for letter in "ab"]
    for name in names:
        experiment.add(name, "p", history=())
    monkeypatch.setenv("COLUMNS", "60")
    report(experiment)
    assert f"method={names[1]}" in capsys.readouterr().out


def test_an_experiment_of_failures_alone_has_a_report(experiment, report):
    experiment.add("m", "p", status="FAILED")
    failed = {"success": "false", "reason": "evaluation_error"}
    experiment.add("m", "q", tags=failed, history=[math.nan], fun=math.nan, optimum=math.nan, nit=0, solved=0)
    experiment.add("m", "r", tags=failed, history=[1e300, -math.inf], fun=-math.inf, optimum=math.nan, solved=0)
    text = Page(report(experiment)).text
    assert "No recipe solves any case." in text
    assert text.count("No iterates were recorded.") == 2


def test_many_recipes_all_appear_and_the_last_method_keeps_its_curves(experiment, report, capsys):
    for number in range(14):
        experiment.add("m", "p", params={"direction": f"d{number}"}, nfev=10 + number)
    experiment.add("baseline", "p", nfev=99)
    page = Page(report(experiment))
    assert "direction=d13" in page.text
    drawn = [page.attributes.count(("class", f"curve recipe-{rank}")) for rank in range(15)]
    assert drawn == [4] * 11 + [3] * 3 + [4]  # in three profiles, and twelve of them in the convergence panel
    assert "and 3 more in the report" in capsys.readouterr().out


def test_curves_show_the_gap_and_cover_each_problem_before_its_other_starts(experiment, monkeypatch):
    for problem, perturb in ("p0", "p1", "p2", "q0", "r0"):
        experiment.add("m", problem, params={"perturb": perturb}, history=(30, 0, -10), optimum=-10)
    monkeypatch.setattr(curves, "MOST_PANELS", 4)
    panels = gather(experiment.client, experiment.name).panels
    assert [panel.case.label for panel in panels] == ["p", "p perturb=1", "q", "r"]
    assert panels[0].curves == {0: curves.Curve([1, 2, 3], [4, 1, curves.SMALLEST_GAP], solved=True)}


def test_a_folder_that_cannot_be_written_names_the_remedy(experiment, report):
    experiment.add("m", "p", history=())
    Path("reports").write_text("mine")
    with pytest.raises(InputError, match=r"Cannot write 'reports.*--output"):
        report(experiment)
    assert report(experiment, "--output", "else where").parent.name == "else where"
    assert Path("reports").read_text() == "mine"
