"""A headless Chromium that reaches loopback only, and a real study for it to look at."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
PATIENCE = 60_000  # milliseconds: MLflow's UI is slow to load on a busy machine
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def unavailable(reason):
    if os.environ.get("FEASFRAME_REQUIRE_BROWSER") == "1":
        pytest.fail(f"{reason}, and FEASFRAME_REQUIRE_BROWSER=1")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    if not (executable := next(filter(None, map(shutil.which, BROWSERS)), None)):
        unavailable("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=executable, args=OFFLINE)
        except Error as error:
            unavailable(f"{executable} does not start: {error.message.splitlines()[0]}")
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1500, "height": 950}, service_workers="block")
    context.route(lambda url: not url.startswith(("file:", "http://127.0.0.1:")), lambda route: route.abort())
    context.set_default_timeout(PATIENCE)
    yield context.new_page()
    context.close()


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    return expect


@pytest.fixture(scope="module")
def feasframe(browser, tmp_path_factory):
    """Starts a command in a folder that holds the experiment `corrections`: two recipes on two problems."""
    folder = tmp_path_factory.mktemp("study")
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}

    def start(line):
        command = [sys.executable, "-m", "feasframe", *shlex.split(line)]
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)

    sweep = start("-m method=luo_wang correction=none,basic problem=hs012,hs043 tracking.experiment=corrections")
    printed, _ = sweep.communicate()
    assert sweep.returncode == 0, printed
    return start
