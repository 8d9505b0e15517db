import csv

import pytest

from feasframe import InputError
from feasframe.cli.report import main
from feasframe.cli.store_arguments import StoreParser


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def test_a_sweep_and_its_report(shell, tmp_path):
    shell.with_store()
    sweep = shell("-m method=luo_wang,rosen hessian=identity,bfgs problem=hs012 tracking.experiment=study")
    assert sweep.code == 0, sweep.err
    report = shell("report study")
    assert (report.code, report.err) == (0, "")
    assert "4 recipes on 1 problem" in report.out
    with (tmp_path / "reports/study/solves.csv").open() as file:
        outcomes = {(row["method"], row["hessian"]): row["outcome"] for row in csv.DictReader(file)}
    assert outcomes == {
        ("luo_wang", "identity"): "solved",
        ("luo_wang", "bfgs"): "solved",
        ("rosen", "identity"): "refused",
        ("rosen", "bfgs"): "refused",
    }


def test_no_store_is_said_and_none_is_made(tmp_path):
    with pytest.raises(InputError, match="There is no store at"):
        main(["study"])
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "mlflow.db").write_text("my notes\n" * 50)
    with pytest.raises(InputError, match="not a database"):
        main(["study"])
    assert (tmp_path / "mlflow.db").read_text() == "my notes\n" * 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["one", "two"], "not both 'one' and 'two'"),
        (["one", "tracking.experiment=two"], "not both 'one' and 'two'"),
        (["one", "tracking.url=x"], "Did you mean tracking.uri"),
        (["one", "output=x"], "--output in place of output="),
        (["one", "--open"], "Unrecognized arguments: --open"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        main(arguments)


def test_the_store_is_chosen_as_in_the_main_job(tmp_path, monkeypatch):
    def read(*arguments):
        options = StoreParser("report", "", []).read(list(arguments))
        return options.experiment, options.uri

    assert read() == (None, f"sqlite:///{tmp_path.as_posix()}/mlflow.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:////a.db")
    assert read("beta=0.5") == ("beta=0.5", "sqlite:////a.db")
    assert read("tracking.uri='sqlite:////b c.db'", "tracking.experiment=x") == ("x", "sqlite:////b c.db")


def test_help_has_an_example(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert "python -m feasframe report corrections" in capsys.readouterr().out
