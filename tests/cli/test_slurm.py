"""A sweep on a real Slurm of one node, logging to a real MLflow server. The test starts both, on loopback."""

import importlib.util
import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from feasframe.study.tracking import store

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def lack():
    if importlib.util.find_spec("submitit") is None:
        return "needs the extra 'slurm'"
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        return "needs Slurm (Debian: slurmctld, slurmd, slurm-client, munge)"
    if os.geteuid() != 0:
        return "Slurm's node daemon needs root"
    with suppress(OSError):
        if ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
            return None
    return "Slurm listens on the address of the host's name, which is not a loopback address here"


pytestmark = [pytest.mark.may_skip, pytest.mark.skipif(lack() is not None, reason=str(lack()))]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def daemon(command, log, is_ready, **options):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        deadline = time.monotonic() + 120
        while not is_ready():
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def node_is_idle():
    return subprocess.run(["sinfo", "-ho", "%T"], capture_output=True, text=True).stdout.strip() == "idle"


@pytest.fixture
def slurm(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:  # pytest's folders are too long for the path of a socket
        folder = Path(name)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        (folder / "spool").mkdir()
        host = socket.gethostname().partition(".")[0]
        config = CONFIG.format(host=host, folder=folder, controller_port=free_port(), node_port=free_port())
        (folder / "slurm.conf").write_text(config)
        monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        munge = [
            "munged",
            "--foreground",
            "--force",
            *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()),
        ]
        with (
            daemon(munge, folder / "munge.log", (folder / "munge.socket").exists),
            daemon(["slurmctld", "-D"], folder / "slurmctld.log", (folder / "slurmctld.pid").exists),
            daemon(["slurmd", "-D"], folder / "slurmd.log", node_is_idle),
        ):
            yield
            deadline = time.monotonic() + 30
            while not node_is_idle() and time.monotonic() < deadline:  # a job's step daemon is not in slurmd's group
                time.sleep(0.2)


@pytest.fixture
def server(tmp_path_factory, blank_store):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    shutil.copy(blank_store(), folder / "mlflow.db")
    uri = f"http://127.0.0.1:{port}"

    def answers():
        with suppress(store.StoreError):
            store.check(uri, writing=False)
            return True

    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    quiet = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "PATH": os.path.dirname(sys.executable),
    }
    with daemon(command, folder / "server.log", answers, cwd=folder, env=os.environ | quiet):
        yield uri


def test_a_sweep_on_slurm_logs_to_a_server(shell, slurm, server):
    shell.model("assert os.environ['SLURM_JOB_ID']")
    line = f"-m problem=luo_wang_table,model.py hydra/launcher=submitit_slurm tracking.uri={server} format=json"
    ending = shell(line, "hydra.launcher.timeout_min=10")
    assert (ending.code, ending.err) == (0, "")
    runs = shell.runs(uri=server)
    assert {result["run_id"] for result in ending.objects} == {run.info.run_id for run in runs}
    assert [run.info.status for run in runs] == ["FINISHED"] * 9
    assert shell.runs("suite", uri=server)[0].data.metrics["solves"] == 8
    assert "config.yaml" in [file.path for file in shell.client(server).list_artifacts(runs[0].info.run_id)]
    assert os.listdir() == ["model.py"]
    assert shell(line, "resume=true").objects == []
