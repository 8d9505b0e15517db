"""Databases that are not current MLflow stores, wrong addresses, and passwords."""

import glob
import importlib.util
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from feasframe.cli import ui
from feasframe.study.tracking import store


@pytest.fixture(autouse=True)
def no_ui_server(monkeypatch):
    monkeypatch.setattr(ui, "_server", lambda *_: pytest.fail("the server was started"))


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def execute(script):
    with closing(sqlite3.connect("mlflow.db")) as database:
        database.executescript(script)


def assert_untouched(shell, commands, advice):
    before = Path("mlflow.db").read_bytes()
    for command in commands:
        ending = shell(command)
        assert Path("mlflow.db").read_bytes() == before
        assert advice in ending.err
        assert ending.code == (0 if "problem" in command else 2)


@pytest.mark.parametrize(
    "script",
    [
        "CREATE TABLE runs (kilometres); INSERT INTO runs VALUES (5)",
        "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('abc')",
        "PRAGMA auto_vacuum = 2; CREATE TABLE a (b); INSERT INTO a VALUES (zeroblob(99999)); DELETE FROM a",
    ],
)
def test_another_programs_database_is_left_as_it_is(shell, script):
    execute(script)
    assert_untouched(shell, ["report", "ui", "problem=hs012"], "is not an MLflow store")
    assert not Path("mlruns").exists()


def test_a_file_with_no_tables_becomes_a_store_only_by_a_run(shell):
    execute("VACUUM")
    assert_untouched(shell, ["report", "ui"], "There is no store")
    assert (shell("problem=hs012").err, len(shell.runs())) == ("", 1)


def test_an_older_store_is_reported_and_never_migrated(shell):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    shell.with_store()("problem=hs012")
    config, tables = (
        _get_alembic_config(store.resolve_uri(None)),
        "SELECT count(*) FROM sqlite_master WHERE type='table'",
    )
    with closing(sqlite3.connect("mlflow.db")) as database:
        count = database.execute(tables).fetchall()
        while database.execute(tables).fetchall() >= count:
            command.downgrade(config, "-1")
    before = Path("mlflow.db").read_bytes()
    assert shell("report --output page").code == 0
    assert "hs012" in Path("page/solves.csv").read_text(encoding="utf-8")
    assert Path("mlflow.db").read_bytes() == before
    assert_untouched(shell, ["problem=hs012"], "mlflow db upgrade")


def test_a_newer_store_is_left_as_it_is(shell):
    shell.with_store()
    execute("UPDATE alembic_version SET version_num = 'f00'")
    assert_untouched(shell, ["report", "ui", "problem=hs012"], "newer MLflow")


@pytest.mark.parametrize("address", ["127.0.0.1:{}", "localhost:{}/mlflow", "[::1]:{}", "me:Zebra@127.0.0.1:{}"])
def test_an_address_with_no_scheme_makes_no_file(shell, closed_port, address):
    for command in ("problem=hs012", "report"):
        ending = shell(command, f"tracking.uri='{address.format(closed_port)}'")
        assert (ending.code, os.listdir()) == (2, [])
        assert "Write http://" in ending.err
        assert "Zebra" not in ending.err


SECRETS = [
    "http://me@corp.example:Zebra@{}",
    "http://me:Zebra Quagga@{}",
    "http://me:Zebra/Quagga@{}/mlflow",
    "http://me:Zebra#?Quagga@{}",
    "http://{}?password=Zebra",
    "postgresql://me@{}/db?sslmode=disable&password=Zebra Quagga",
    "postgresql://me:Zebra/Quagga@{}/db",
]


@pytest.mark.parametrize("uri", SECRETS)
def test_no_command_shows_a_password(shell, closed_port, uri):
    quoted = f"tracking.uri='{uri.format(f'127.0.0.1:{closed_port}')}'"
    for command in ("problem=hs012", "report", "ui old", "report tracking.uri=other.db", "problem=hs012 --cfg job"):
        ending = shell(command, quoted)
        assert "--cfg" in command or f"127.0.0.1:{closed_port}" in ending.err
        assert not any(word in ending.out + ending.err for word in ("Zebra", "Quagga")), command
    assert not any(b"Zebra" in file.read_bytes() for file in Path().rglob("*") if file.is_file())


def test_a_miswritten_command_shows_no_password(shell, closed_port):
    uri = f"http://me:Zebra(Quagga@127.0.0.1:{closed_port}"
    for words in (
        ["problem=hs012", f"tracking.uri={uri}"],
        ["problem=hs012", f"tracking.url={uri}"],
        ["-m", f"tracking.uri={uri},b"],
        ["problem=hs012", uri],
        ["report", uri],
    ):
        ending = shell("", *words)
        assert ending.err
        assert not any(word in ending.out + ending.err for word in ("Zebra", "Quagga"))


@pytest.mark.parametrize("password", ["a b", "a/b", "a@b", "12/b?c#d", "a:b", "é"])
def test_a_raw_password_reaches_the_library_whole(password):
    uri = store.resolve_uri(f"postgresql://me@work:{password}@127.0.0.1:1/db?application_name=a@b")
    parts = urlsplit(uri)
    assert (unquote(parts.username), unquote(parts.password), parts.hostname) == ("me@work", password, "127.0.0.1")
    assert store.resolve_uri(uri) == uri


@pytest.mark.parametrize("text", ["sqlite:////a:b@c/x.db", "http://me@127.0.0.1:1/", "mysql://127.0.0.1:1/a?user=b@c"])
def test_text_with_no_password_is_shown_whole(text):
    assert store.shown(text) == text


@pytest.fixture(scope="module")
def postgres():
    """The URI of an empty database on a server of this test's own, with `{}` for the password."""
    programs = [*glob.glob("/usr/lib/postgresql/*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    if not (programs and importlib.util.find_spec("psycopg2")):
        pytest.skip("needs PostgreSQL's server and psycopg2")
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as reserved:
        port, user = reserved.getsockname()[1], "postgres" if os.geteuid() == 0 else None
        reserved.close()
        Path(folder, "password").write_text("Zebra/Quagga @1")
        if user:  # the server refuses to run as root
            shutil.chown(folder, user)

        def run(program, *words):
            command = [Path(programs[0]).with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL, timeout=120)

        run("initdb", "-U", "me", "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-E", "UTF8")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        yield f"postgresql+psycopg2://me:{{}}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "stop", "-m", "immediate")


def test_a_wrong_password_is_named_without_retries(shell, postgres, monkeypatch):
    store.client_class()
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waits to try again"))
    for command in ("report", "problem=hs012"):
        ending = shell(command, f"tracking.uri={postgres.format('Okapi')}")
        assert "password authentication failed" in ending.err
        assert "Okapi" not in ending.out + ending.err


def test_postgresql_becomes_a_store_only_by_a_run_and_only_if_empty(shell, postgres):
    import sqlalchemy

    engine = sqlalchemy.create_engine(postgres.format("Zebra%2FQuagga%20%401"), poolclass=sqlalchemy.NullPool)
    uri = f"tracking.uri='{postgres.format('Zebra/Quagga @1')}'"
    ending = shell("report", uri)
    assert sqlalchemy.inspect(engine).get_table_names() == []
    assert "the database is empty" in ending.err
    with engine.begin() as database:
        database.exec_driver_sql("CREATE TABLE customers (name text)")
    assert "is not an MLflow store" in shell("problem=hs012", uri).err
    assert sqlalchemy.inspect(engine).get_table_names() == ["customers"]
    with engine.begin() as database:
        database.exec_driver_sql("DROP TABLE customers")
    ending = shell("problem=hs012", uri)
    assert (ending.err, "Zebra" in ending.out) == ("", False)
    assert shell("report", uri).code == 0
