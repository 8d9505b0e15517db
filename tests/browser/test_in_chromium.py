"""What a person sees of a real sweep, in the report and in MLflow's UI."""

import re
import socket

import pytest

from feasframe.recipes.registry import KINDS


@pytest.fixture
def address(feasframe):
    """The address that a running `ui` command prints."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with feasframe(f"ui --port {port} --no-browser") as ui:
        try:
            yield next(line.split()[1] for line in ui.stdout if line.startswith("Open "))
        finally:
            ui.terminate()


def test_the_report_opens_with_no_other_file(feasframe, page, expect, tmp_path):
    with feasframe(f"report corrections --output '{tmp_path}'") as report:
        printed, _ = report.communicate()
    assert report.returncode == 0, printed
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto((tmp_path / "report.html").as_uri())

    expect(page.locator("#solved tbody tr")).to_contain_text(["2 of 2", "2 of 2"])
    expect(page.locator("#effects tbody tr")).to_contain_text([re.compile(r"correction\s+\w+\s+instead of \w+")])
    expect(page.locator("#problems tbody th")).to_have_text(["hs012", "hs043"])
    expect(page.locator("#profiles .curve")).to_have_count(5 * 2)
    expect(page.locator("#convergence .curve:visible")).to_have_count(2 * 2)

    page.locator("#profiles .legend li").first.hover()
    expect(page.locator("#profiles .recipe-0").first).to_have_css("opacity", "1")
    expect(page.locator("#profiles .recipe-1").first).not_to_have_css("opacity", "1")

    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert (requests, errors) == ([page.url], [])


def test_two_runs_are_compared_in_mlflows_ui(address, page, expect):
    page.set_viewport_size({"width": 1600, "height": 1000})
    page.goto(address)
    expect(page.get_by_text("4 matching runs")).to_be_visible()
    expect(page.locator(".ag-header-cell[col-id='params.`correction`']")).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 2700, "height": 1000})  # the table draws only the columns in sight
    for stage in KINDS:
        expect(page.locator(f".ag-header-cell[col-id='params.`{stage}`']")).to_be_visible()

    page.get_by_placeholder("metrics.rmse").fill("params.problem = 'hs043'")
    page.keyboard.press("Enter")
    expect(page.get_by_text("2 matching runs")).to_be_visible()
    assert sorted(page.locator(".ag-cell[col-id='params.`correction`']").all_inner_texts()) == ["basic", "none"]

    page.locator("[role=radiogroup] label").nth(1).click()  # the chart view
    expect(page.get_by_text("Convergence")).to_be_visible()
    chart = page.get_by_test_id("experiment-view-compare-runs-card").first
    for option in ("none", "basic"):
        expect(chart).to_contain_text(re.compile(f"correction={option} .*hs043"))
    expect(chart.locator(".js-line").nth(1)).to_be_attached()

    page.get_by_role("checkbox", name="Select all runs").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.get_by_text("Comparing 2 Runs").first).to_be_visible()
    differing = page.get_by_role("row").filter(has=page.get_by_text("correction", exact=True))
    expect(differing).to_contain_text("basic")
    expect(differing).to_contain_text("none")
