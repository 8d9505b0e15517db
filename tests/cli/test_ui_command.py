import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress

import pytest

from feasframe import InputError
from feasframe.cli import ui
from feasframe.study.report import view
from feasframe.study.tracking import saved_view, store

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs process groups and POSIX signals")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="module")
def uri(tmp_path_factory):
    """A store whose latest run is in the experiment `first`, which has the id 1."""
    uri = store.resolve_uri(str(tmp_path_factory.mktemp("store") / "étude 1" / "mlflow.db"))
    client, first = store.open_experiment(uri, "first", {})
    store.open_experiment(uri, "second", {saved_view.TAG: saved_view.saved_view()})
    client.create_run(first)
    return uri


@pytest.fixture
def busy_port():
    with socket.create_server((ui.HOST, 0)) as listener:
        yield listener.getsockname()[1]


@pytest.fixture
def command(uri):
    """The running command, as a process group of its own."""
    with socket.create_server((ui.HOST, 0)) as listener:
        port = listener.getsockname()[1]
    with subprocess.Popen(
        [sys.executable, "-m", "feasframe", "ui", f"tracking.uri={uri}", "--port", str(port)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        yield process
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def assert_ends_cleanly(command):
    assert command.wait(30) == 0
    assert command.stderr.read() == ""
    with pytest.raises(ProcessLookupError):
        os.killpg(command.pid, 0)


@posix_only
def test_it_serves_the_store_quietly_until_it_is_terminated(command, tmp_path):
    starting, address, stop = (command.stdout.readline() for _ in range(3))
    assert "étude 1" in starting
    assert stop == "Press Ctrl-C to stop.\n"
    port = int(re.match(r"Open http://127\.0\.0\.1:(\d+)/#/experiments/1/runs", address)[1])
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get?experiment_id=2") as answer:
        assert b'"second"' in answer.read()
    if sys.platform == "linux":  # where a server on every address would hold this one too
        socket.create_server(("127.0.0.2", port)).close()
    with socket.create_connection((ui.HOST, port)):  # a browser's tab that is still open
        command.terminate()
        assert_ends_cleanly(command)
    assert command.stdout.read() == ""
    assert not list(tmp_path.iterdir())


@posix_only
def test_ctrl_c_while_it_starts(command):
    assert command.stdout.readline().startswith("Starting")
    os.killpg(command.pid, signal.SIGINT)
    assert_ends_cleanly(command)


def test_a_server_that_fails_has_its_last_words_shown(uri, busy_port, monkeypatch, capsys):
    popen = subprocess.Popen
    failing = [sys.executable, "-c", "raise SystemExit('no such schema')"]
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: popen(failing, **options))
    monkeypatch.setattr(ui, "USUAL_PORTS", range(busy_port, busy_port + 1))
    assert ui.main([f"tracking.uri={uri}"]) == 1
    printed = capsys.readouterr()
    assert "no such schema" in printed.err
    assert "Open" not in printed.out


def test_a_busy_port_is_passed_over_unless_it_was_asked_for(uri, busy_port, monkeypatch):
    monkeypatch.setattr(ui, "USUAL_PORTS", range(busy_port, busy_port + 1))
    assert ui._free_port(None) not in (0, busy_port)
    with pytest.raises(InputError, match=f"port {busy_port}: it is in use"):
        ui.main([f"tracking.uri={uri}", "--port", str(busy_port)])


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--port=70000", "between 1 and 65535"),
        ("--port=x", "invalid int"),
        ("port=5001", "Write --port"),
        ("secnod", "Did you mean second"),
    ],
)
def test_wrong_arguments(uri, argument, message):
    with pytest.raises(InputError, match=message):
        ui.main([f"tracking.uri={uri}", argument])


def test_no_store_is_said_and_none_is_made(tmp_path):
    with pytest.raises(InputError, match="There is no store at"):
        ui.main([])
    assert not list(tmp_path.iterdir())


def test_a_server_is_only_pointed_to(busy_port, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{busy_port}/")
    assert ui.main(["--no-browser"]) == 0
    assert capsys.readouterr().out.endswith(f"Open http://127.0.0.1:{busy_port}\n")


def test_the_address_leads_to_the_named_experiment_with_its_view(uri):
    assert (
        view.route(store.client(uri), "second")
        == "/#/experiments/2/runs?workflowType=machine_learning&viewStateShareKey=feasframe"
    )


@posix_only
def test_the_server_fetches_nothing_and_finds_no_docker(tmp_path, monkeypatch):
    (tmp_path / "docker").touch(mode=0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{tmp_path / 'other'}")
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY", raising=False)
    environment = ui._environment("sqlite:///x.db")
    assert environment["PATH"] == str(tmp_path / "other")
    assert (environment["MLFLOW_MODEL_CATALOG_URI"], environment["MLFLOW_DISABLE_TELEMETRY"]) == ("", "true")
