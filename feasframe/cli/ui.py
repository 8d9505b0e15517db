"""`python -m feasframe ui`: serves MLflow's UI for the store on loopback, until it is told to stop."""

from __future__ import annotations

import argparse
import errno
import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO

from feasframe.cli.store_arguments import StoreParser
from feasframe.errors import InputError
from feasframe.study.report import view
from feasframe.study.report.solves import printable, reading
from feasframe.study.tracking import store

HOST = "127.0.0.1"
USUAL_PORTS = range(5000, 5020)  # MLflow's own and the next few, so that the address is usually the same
POLL = 0.1  # seconds between two looks at a server that is starting
GRACE = 2  # seconds that the server gives open connections when it stops; its default is for ever
PATIENCE = 15  # seconds after which a server that was asked to stop is killed
LOG_LINES = 8  # of the server's output, shown if it fails
COPY = (
    "The store has moved or is from an older MLflow, so this is a temporary copy: later runs do not appear, and "
    "edits are not kept. A new run mends a moved store, and `mlflow db upgrade` an older one."
)


def main(arguments: list[str]) -> int:
    parser = StoreParser(
        "ui",
        f"Open MLflow's UI on {HOST}, at the runs of an experiment: by default, that of the latest run.",
        ["", "corrections --port 8080", "tracking.uri=sqlite:///elsewhere/mlflow.db --no-browser"],
    )
    parser.add_argument("--port", type=int, help=f"the port (default: the first free one from {USUAL_PORTS[0]})")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    options = parser.read(arguments)

    if options.uri.startswith(("http://", "https://")):
        route = "" if options.experiment is None else _route(options.uri, options.experiment)
        print("This store is a server, which has its own UI.")
        address = re.sub(r"(?<=://)[^/]*@", "", options.uri, count=1)  # the browser asks for a password itself
        _point_to(address.partition("?")[0].rstrip("/") + route, browse=not options.no_browser)
        return 0
    with store.readable(options.uri) as address:
        return _serve(options, address, _route(address, options.experiment))


def _route(uri: str, experiment: str | None) -> str:
    with reading(uri) as client:
        return view.route(client, experiment)


def _serve(options: argparse.Namespace, address: str, route: str) -> int:
    port = _free_port(options.port)
    with tempfile.TemporaryFile() as log:
        try:
            with _stop_signals(), _server(address, port, log) as server:
                print(f"Starting MLflow's UI for {printable(store.shown(options.uri))}", flush=True)
                if address != options.uri:
                    print(COPY, flush=True)
                while server.poll() is None and not _answers(port):
                    time.sleep(POLL)
                if server.poll() is None:
                    _point_to(f"http://{HOST}:{port}{route}", browse=not options.no_browser)
                    print("Press Ctrl-C to stop.", flush=True)
                server.wait()
        except KeyboardInterrupt:
            return 0
        log.seek(0)
        lines = log.read().decode(errors="replace").splitlines()[-LOG_LINES:]
    print("MLflow's server stopped. Its last lines:", *map(store.shown, lines), sep="\n  ", file=sys.stderr)
    return 1


def _point_to(address: str, *, browse: bool) -> None:
    print(f"Open {address}", flush=True)
    # With no screen, `webbrowser` falls back on a text browser, which takes over the terminal.
    screen = sys.platform in ("darwin", "win32") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if browse and screen and sys.stdout.isatty():
        webbrowser.open(address)


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 1 <= wanted <= 65535:
        raise InputError(f"--port must be between 1 and 65535, not {wanted}.")
    for port in (*USUAL_PORTS, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((HOST, port)) as listener:
                return int(listener.getsockname()[1])
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
    raise InputError(f"Cannot listen on port {port}: {cause}. Choose another with --port, or leave --port out.")


@contextmanager
def _stop_signals() -> Iterator[None]:
    """Let `kill` and a closed terminal end the command as Ctrl-C does, with the same cleaning up."""
    numbers = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    # A signal that the caller chose to ignore, as `nohup` does, stays ignored.
    before = {number: handler for number in numbers if (handler := signal.getsignal(number)) != signal.SIG_IGN}

    def stop(*_: object) -> None:
        for number in before:  # a second Ctrl-C must not cut the cleaning up short
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _server(uri: str, port: int, log: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    """MLflow's server. It stays in this process group, so whatever kills the group leaves nothing behind."""
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", f"--timeout-graceful-shutdown {GRACE} --no-access-log"]
    server = subprocess.Popen(command, env=_environment(uri), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield server
    finally:
        server.terminate()  # MLflow hands this on to its own child, and waits for it
        try:
            server.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _environment(uri: str) -> dict[str, str]:
    # If it finds `docker`, MLflow asks the daemon for the containers of its assistant and removes them.
    path = [folder for folder in os.get_exec_path() if not shutil.which("docker", path=folder)]
    return {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        **os.environ,
        "PATH": os.pathsep.join(path),
        "MLFLOW_BACKEND_STORE_URI": uri,  # not an argument, which would show a password to every user of the machine
        "MLFLOW_TRACKING_URI": uri,
        "MLFLOW_MODEL_CATALOG_URI": "",  # fetch nothing
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # several more processes, for evaluating language models
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }


def _answers(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(HOST, port, timeout=store.PATIENCE)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
