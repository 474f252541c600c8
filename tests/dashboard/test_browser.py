"""The dashboard in Chromium, with every request that leaves the machine blocked and counted."""

import os
import re
import socket
from urllib.parse import urlsplit

import pytest
from browser import Tab, chromium, server
from conftest import ROOT
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    if chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=["--disable-background-networking"])


@pytest.fixture(scope="module")
def url(browser, tmp_path_factory):
    with server(tmp_path_factory.mktemp("serve"), "mesa_weighted", "serve") as address:
        yield address


@pytest.fixture
def open_tab(browser):
    tabs = []

    def open_one(*arguments, **options):
        tabs.append(Tab(browser, *arguments, **options))
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.context.close()
        assert tab.outside == []


def test_step_play_switch_and_reset(url, open_tab):
    tab = open_tab(url)
    start = tab.pictures()
    tab.step()
    stepped = tab.pictures(unlike=start)
    expect(tab.text).to_contain_text("t = 100.")
    tab.click("▶")
    tab.pictures(unlike=tab.pictures(unlike=stepped))
    tab.choose("Model", "voter")
    expect(tab.text).to_contain_text("Density of A")
    tab.choose("Model", "random_walk")
    expect(tab.text).to_contain_text(re.compile(r"t = [1-9].* Coverage"))
    assert tab.download("series")["t"][:2].tolist() == [0, 100]
    tab.click("❚❚")
    expect(tab.page.get_by_role("button", name="Step")).to_be_enabled()

    other = open_tab(url)
    expect(other.text).to_contain_text("t = 0.")

    tab.choose("Scheduler", "rewiring")
    expect(tab.field("rewiring rate")).to_have_value("0.1")
    expect(tab.text).to_contain_text("t = 0.")
    tab.choose("Scheduler", "quenched")
    expect(tab.field("rewiring rate")).to_have_count(0)
    tab.type("seed", "oops")
    expect(tab.problem).to_contain_text("must be a whole number")
    tab.type("seed", "7")
    expect(tab.problem).to_have_count(0)
    tab.step()
    expect(tab.text).to_contain_text("t = 100.")
    first_run = tab.text.inner_text()
    tab.click("Reset")
    expect(tab.text).to_contain_text("t = 0.")
    tab.step()
    expect(tab.text).to_have_text(first_run)

    track = tab.page.locator(".mw-theta .v-slider").bounding_box()
    tab.page.mouse.click(track["x"] + 0.9 * track["width"], track["y"] + track["height"] / 2)
    expect(tab.page.locator(".mw-theta label")).to_have_text(re.compile(r"θ = [678]"))
    tab.choose("Model", "contact_process")
    expect(tab.field("λ")).to_have_value("2")
    expect(tab.text).to_contain_text("Density is 1 (")
    tab.step()
    expect(other.text).to_contain_text("t = 0. Coverage")


def test_upload_and_download(url, open_tab, tmp_path):
    (tmp_path / "bad.csv").write_text("a,b,1\n<b>x</b>,c,-2\n")
    (tmp_path / "good.csv").write_text("source,target,weight\n$a_$,b,1\nb,c,2\nc,$a_$,9\n<b>x</b>,y,1\n")
    tab = open_tab(url)
    start = tab.pictures()
    tab.upload(tmp_path / "bad.csv")
    expect(tab.problem).to_contain_text("Line 2 has the negative weight -2")
    expect(tab.page.locator(".mw-note")).to_contain_text("300 vertices")
    tab.upload(tmp_path / "good.csv")
    caption = tab.page.locator(".mw-board .mw-caption")
    expect(caption).to_contain_text("2 of 5 vertices (<b>x</b>, y)")
    expect(tab.problem).to_have_count(0)
    tab.pictures(unlike=start)
    tab.step()
    tab.click("Reset")
    # A walker has seen only its start: one of three vertices.
    expect(tab.text).to_contain_text("t = 0. Coverage is 0.333")
    assert tab.download("by vertex")["label"].tolist() == ["$a_$", "b", "c"]
    tab.choose("Model", "voter")
    expect(tab.text).to_contain_text("Density of A")
    assert tab.download("by vertex")["label"].tolist() == ["$a_$", "b", "c", "<b>x</b>", "y"]


def test_search_hover_zoom_click_retune_and_check(url, open_tab, tmp_path):
    hub = "<img src=x>"
    rows = [f"{hub},v{i},1" for i in range(40)] + [f"v{i},v{(i + 1) % 40},1" for i in range(40)]
    (tmp_path / "wheel.csv").write_text("\n".join(["source,target,weight", *rows]))
    tab = open_tab(url)
    tab.choose("Model", "contact_process")
    expect(tab.text).to_contain_text("Density is 1 (")
    tab.upload(tmp_path / "wheel.csv")
    expect(tab.page.locator(".mw-note")).to_contain_text("41 vertices")
    mouse, (x, y) = tab.page.mouse, tab.find(hub)
    mouse.move(x + 1, y)
    expect(tab.tip).to_have_text(f"{hub}\ndegree 40, strength 40\nstate: A", use_inner_text=True)

    mouse.down()  # The vertex follows a drag, which is no click.
    mouse.move(x + 61, y, steps=3)
    mouse.up()
    mouse.move(x, y)
    for _ in range(7):  # Zooming about the old place drives every vertex out of the view.
        mouse.wheel(0, -500)
    mouse.move(x + 60, y)
    expect(tab.tip).to_be_hidden()
    expect(tab.text).to_contain_text("Density is 1 (")

    mouse.click(*tab.find("v7"))
    expect(tab.text).to_contain_text("Density is 0.0244 (HMF 0.0244")
    table = tab.download("by vertex").set_index("label")
    assert table.index[table["state"] == "A"].tolist() == ["v7"]
    tab.click("Starts at v7: undo")
    expect(tab.text).to_contain_text("Density is 1 (")

    tab.type("time per step", "0.5")
    expect(tab.field("time per step")).to_have_value("0.5")
    tab.step()
    tab.type("λ", "50")
    tab.click("Step")
    expect(tab.text).to_contain_text("t = 1.")
    expect(tab.page.locator(".mw-plot").first).to_contain_text("approximation")

    tab.type("λ", "0.1")
    expect(tab.field("λ")).to_have_value("0.1")
    tab.click("Run the check")
    expect(tab.page.locator(".mw-verdict")).to_contain_text("for the contact process on the quenched network")
    with tab.page.expect_download() as download:
        tab.click("report")
    assert "Mean-field check" in download.value.path().read_text(encoding="utf-8")


def test_it_listens_on_loopback_only(url):
    with pytest.raises(ConnectionRefusedError):  # A server on every address would answer on this one too.
        socket.create_connection(("127.0.0.2", urlsplit(url).port), 5)


@pytest.mark.slow
def test_the_app_file_runs_under_solara(open_tab, tmp_path):
    with server(
        tmp_path, "solara", "run", ROOT / "models" / "app.py", "--host", "127.0.0.1", "--no-check-version"
    ) as address:
        tab = open_tab(address)
        tab.step()
        expect(tab.text).to_contain_text("t = 100.")


def test_the_components_work_in_the_manuals_own_solaraviz_app(open_tab, tmp_path):
    (tmp_path / "own.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs" / "dashboard.md").read_text(), re.S)[1]
    )
    with server(
        tmp_path, "solara", "run", "own.py", "--host", "127.0.0.1", "--production", "--no-check-version"
    ) as address:
        tab = open_tab(address)
        start = tab.pictures()
        tab.step()
        tab.pictures(unlike=start)
        expect(tab.text).to_contain_text("t = 0.5.")
        tab.click("Reset")
        expect(tab.text).to_contain_text("t = 0.")
        expect(tab.text).not_to_contain_text("t = 0.5")
        tab.step()
