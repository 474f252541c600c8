"""Frames a second in Chromium, while the page plays."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.browser import Tab, chromium, server

from .measure import Result

SECONDS = 8
# A frame counts when the network has been drawn and the model's time has moved on.
_COUNT = """seconds => new Promise(done => {
    const times = new Set(), text = document.querySelector('.mw-error-text');
    const count = () => times.add(text.textContent.split(' ')[2]);
    document.addEventListener('mw-drawn', count);
    setTimeout(() => done((times.size - 1) / seconds), 1000 * seconds);
})"""


def frames_a_second(browser, url, model, size):
    tab = Tab(browser, url)
    tab.type("N", str(size))
    expect(tab.page.locator(".mw-note")).to_contain_text(f"{size:,} vertices")
    if model != "random_walk":
        tab.choose("Model", model)
        expect(tab.text).to_contain_text("Density")
    tab.step()
    tab.page.wait_for_timeout(12_000)  # For the compiler, the other runs and the bottlenecks.
    tab.click("▶")
    rate = tab.page.evaluate(_COUNT, SECONDS)
    tab.context.close()
    return rate


def run():
    with (
        tempfile.TemporaryDirectory() as folder,
        server(Path(folder), "mesa_weighted", "serve") as url,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium())
        for size, wanted in ((1_000, 10), (10_000, 2)):
            for model in ("random_walk", "sis"):
                rate = frames_a_second(browser, url, model, size)
                work = f"Dashboard, `{model}`, N = {size:,}"
                yield Result(work, f"{rate:.1f} frames/s", f"{wanted} frames/s", rate / wanted, 1)
