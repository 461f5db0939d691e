"""Headless Chromium."""

import os
import shutil
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def browser():
    if not find_chromium() and os.environ.get("CI") != "true":
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium())


@contextmanager
def watched(browser, allowed, harmless=(), **options):
    """A tab far from UTC. A dialog, a request that is not `allowed`, or an error with no `harmless` word fails."""
    options = {"timezone_id": "Asia/Tokyo", "viewport": {"width": 1400, "height": 900}} | options
    with closing(browser.new_context(**options)) as context:
        context.set_default_timeout(60_000)
        page, troubles = context.new_page(), []
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("console", lambda message: troubles.append(message.text) if message.type == "error" else None)
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: None if allowed(request.url) else troubles.append(request.url))
        yield page
    assert [trouble for trouble in troubles if not any(word in trouble for word in harmless)] == []


def drawn(page, name, plot=".plot"):
    """The trace of a chart that has this name, once there is one."""
    found = "([plot, name]) => document.querySelector(plot)?.data?.find(trace => trace.name === name)"
    return page.wait_for_function(found, arg=[plot, name]).json_value()


def span_shown(page, plot=".plot"):
    found = "plot => document.querySelector(plot)?.layout?.xaxis.range.map(toTime)"
    return page.wait_for_function(found, arg=plot).json_value()


def labels_in_sight(page, text):
    """Those of a chart's labels with this text that end within the chart."""
    return page.locator(".annotation-text", has_text=text).evaluate_all(
        """labels => labels
             .filter(it => it.getBoundingClientRect().right <= it.closest(".plot").getBoundingClientRect().right)
             .map(label => label.textContent)"""
    )


def pinch(page, plot=".plot"):
    """Two fingers spread to three times their distance."""
    (area := page.locator(f"{plot} .nsewdrag").first).scroll_into_view_if_needed()
    box, session = area.bounding_box(), page.context.new_cdp_session(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for kind, reach in (("touchStart", 25), ("touchMove", 50), ("touchMove", 75), ("touchEnd", 0)):
        fingers = [{"x": x + side * reach, "y": y, "id": side + 1} for side in (-1, 1) if reach]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
