"""The live page in headless Chromium."""

import math
import re
import time

import pytest
from playwright.sync_api import expect

from tests.broker import free_port
from tests.browser import browser, watched  # noqa: F401
from tests.forwarding import QUICK_JOB, group, hooked
from tests.labelled import HOSTILE
from tests.launch import finish, start, wait_until
from tests.live_page import shown
from tests.report_rows import incident, minute, scores
from tests.servers import Alertmanager, Prometheus, serving

pytestmark = pytest.mark.slow


@pytest.mark.flink
def test_a_fault_in_a_running_job_appears_without_a_reload_and_its_alert_links_to_it(browser, tmp_path):  # noqa: F811
    fault, url = [0], f"http://127.0.0.1:{free_port()}"
    (tmp_path / "settings.toml").write_text(QUICK_JOB)

    def scrape(_):
        value = math.sin(time.time())
        return 200, f'load{{host="{HOSTILE}"}} {value + fault[0]}\nload{{host="b"}} {value}\n'

    with serving(scrape) as target, hooked() as hook, watched(browser, lambda asked: asked.startswith(url)) as page:
        now = int(time.time())
        history = {
            f'load{{host="{host}",instance="{target}",job="test"}}': [
                (moment, math.sin(moment)) for moment in range(now - 600, now)
            ]
            for host in (HOSTILE, "b")
        }
        with (
            Prometheus(tmp_path / "prometheus", history, [target]) as prometheus,
            Alertmanager(tmp_path / "alertmanager", hook.url) as alertmanager,
        ):
            flags = "--config=settings.toml", f"--serve={url.removeprefix('http://')}", f"--to={alertmanager.address}"
            job = start("run", prometheus.address, "--query=load", "-o", "out", *flags, cwd=tmp_path)
            try:
                assert any(line == f"The live page is at {url}/\n" for line in job.stdout)
                page.goto(url)
                page.evaluate("window.loadedOnce = true")
                expect(page.locator(".calm")).to_contain_text("among 2 series", timeout=240_000)
                fault[0] = 100
                expect(page.locator("#open li")).to_contain_text(HOSTILE)
                expect(page).to_have_title("(1) Open groups · Eddyline")

                page.locator("#open li a").click()
                expect(page.locator(".plot .annotation-text").first).to_contain_text(HOSTILE)
                (alert,) = wait_until(alertmanager.alerts, job)
                assert page.url == alert["generatorURL"] == alert["annotations"]["link"]
                page.locator("#members a").click()
                expect(page.locator("h1.series")).to_contain_text(HOSTILE)
                page.wait_for_selector(".plot .scatterlayer .point")
                page.go_back()
                fault[0] = 0
                expect(page.locator(".heading.over")).to_contain_text("lasted")
                assert page.evaluate("window.loadedOnce")
                assert page.locator("img").count() == 0

                page.get_by_label("Find a series").fill('load{host!="b",job=~"te.t"}')
                expect(page.locator("#found strong")).to_contain_text([HOSTILE])
                expect(page.locator("#found strong")).to_have_count(1)

                page.goto(alert["generatorURL"])
                expect(page.locator(".heading.over h1")).to_contain_text(HOSTILE)
                expect(page.locator(".alarm:visible")).to_have_count(0)
                page.goto("about:blank")
            finally:
                job.terminate()
                finish(job)


@pytest.fixture
def filled(output):
    for name in (HOSTILE * 3, "cpu{host=a}"):
        rows = scores(name, [float(row % 7) for row in range(1000)])
        for row in rows[100:400:100]:
            row.value, row.anomaly = 30.0, True
        for row in rows[500:600]:
            row.maintenance = True
        output.commit(*rows, stream="scores")
    output.commit(*(incident(HOSTILE * 3, at, 0.9, HOSTILE) for at in (100, 200, 300)), stream="incidents")
    output.commit(group("g", "closed", minute(100), reason=HOSTILE * 3, incidents=["id100"], shared={HOSTILE: HOSTILE}))
    return output


def test_a_search_leads_to_a_chart_whose_zoom_is_a_link_and_which_outlasts_the_server(browser, filled):  # noqa: F811
    port = free_port()
    url = f"http://127.0.0.1:{port}"

    def drawn(count):
        page.wait_for_function(f"document.querySelector('.plot')?.data?.[2].x.length {count}")

    with watched(browser, lambda asked: asked.startswith(url), harmless=["net::ERR_"]) as page:
        with shown(filled.folder, port=port):
            page.goto(url)
            page.get_by_label("Find a series").fill("host=a")
            expect(page.locator("#found strong")).to_have_text(["cpu{host=a}"])
            page.locator("#found a").click()
            drawn("== 1000")
            assert page.locator(".plot .layer-below .shapelayer path").count() == 1, "the maintenance window"
            box = page.locator(".plot").bounding_box()
            page.mouse.move(box["x"] + 300, box["y"] + 100)
            page.mouse.down()
            page.mouse.move(box["x"] + 500, box["y"] + 100, steps=4)
            page.mouse.up()
            expect(page).to_have_url(re.compile(r"&from=\d+&to=\d+$"))
            page.reload()
            drawn("< 300")
            page.get_by_role("link", name="all", exact=True).click()
            drawn("== 1000")
        expect(page.locator("#lost")).to_be_visible()
        assert page.locator("#lost").bounding_box()["y"] == 0
        filled.commit(*scores("cpu{host=a}", [1.0] * 1001)[-1:], stream="scores")
        with shown(filled.folder, port=port):
            drawn("== 1001")
            expect(page.locator("#lost")).to_be_hidden()


def swipe(page, element):
    """A finger moves up across it, and rests before it lifts: a flung page takes the next tap as an order to stop."""
    box, session = element.bounding_box(), page.context.new_cdp_session(page)
    for step, kind in enumerate(("touchStart", "touchMove", "touchMove", "touchMove", "touchEnd")):
        touches = [{"x": box["x"] + 150, "y": box["y"] + 150 - 40 * step}] * (kind != "touchEnd")
        if not touches:
            time.sleep(0.5)
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})


def test_on_a_phone_one_signs_in_at_a_link_every_view_fits_and_a_rule_is_copied(browser, filled):  # noqa: F811
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
    with (
        shown(filled.folder, token="sesame") as site,
        watched(browser, lambda asked: asked.startswith(site.url), ["401"], **phone) as page,
    ):
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.goto(f"{site.url}/search")
        page.get_by_label("This page needs its token").fill("sesame")
        page.get_by_role("button").tap()
        for there, onward in (
            ("#found li + li", "nav a >> nth=0"),
            ("#recent svg", "#recent a"),
            (".plot .main-svg", "#members a"),
            ("[data-draw=series] .main-svg", "text=Health"),
            (".rule", "text=Copy"),
        ):
            page.wait_for_selector(there)
            assert page.evaluate("document.documentElement.scrollWidth") == 360, there
            assert page.locator("img").count() == 0
            if "series" in there:
                swipe(page, page.locator(".plot"))
                page.wait_for_function("scrollY > 0")
            page.locator(onward).tap()
        expect(page.locator(".rule button")).to_have_text("Copied")
        assert page.evaluate("navigator.clipboard.readText()") == f"{page.locator('.rule pre').text_content()}\n"
