import numpy as np
import pytest

import pipeline

HOSTILE = "/</svg><script>hacked=1</script>'\"$^{$"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def tab(browser):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser, args=QUIET)
        yield chromium.new_page(offline=True)
        chromium.close()


def test_pages_are_whole_offline_and_show_keys_as_text(tab, make_trace):
    ranks = np.random.default_rng(0).zipf(1.3, 3000) % 200
    trace = make_trace(item=[HOSTILE if rank == 1 else f"/page/{rank}" for rank in ranks])
    advice = pipeline.evaluate(trace, capacity=20, policy="lfu", output="out").report
    problems, fetched = [], []
    tab.on("console", lambda message: problems.append(message.text))
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("request", lambda request: fetched.append(request.url))

    pages = [advice.resolve().as_uri(), pipeline.report(results="out").resolve().as_uri()]
    for url in pages:
        tab.set_viewport_size({"width": 1200, "height": 900})
        tab.goto(url)
        assert tab.evaluate("window.hacked") is None
        assert "<script>hacked" in tab.locator("main").text_content()
        plots = tab.locator(".plot").all()
        assert len(plots) >= 7
        for plot in plots:
            assert plot.locator("svg").bounding_box()["height"] > 200
            assert plot.locator("svg path[clip-path]").count() > 1
            assert plot.evaluate("plot => JSON.parse(plot.dataset.points).length") > 0

        x, y, text = plots[0].evaluate("plot => JSON.parse(plot.dataset.points)[0]")
        box = plots[0].bounding_box()
        plots[0].hover(position={"x": x * box["width"], "y": y * box["height"]})
        assert tab.locator(".tip").text_content() == text

        tab.set_viewport_size({"width": 360, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert (problems, fetched) == ([], pages)
