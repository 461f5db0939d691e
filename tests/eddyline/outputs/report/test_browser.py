"""The report in headless Chromium."""

import pytest
from playwright.sync_api import expect

from eddyline import Drift
from eddyline.outputs.report import write_report
from eddyline.records import Group
from jobs.cli import main
from tests.browser import PHONE, browser, drawn, labels_in_sight, pinch, span_shown, watched  # noqa: F401
from tests.forwarding import Output, now
from tests.labelled import HOSTILE, spiky, write_jsonl
from tests.paged import DISK, ODD, PODS, POOL, bad_night
from tests.report_rows import incident, minute, scores

pytestmark = pytest.mark.slow

#: Markup that plotly itself would act on.
PLOTLY_MARKUP = '<a href="x">a</a><b>&amp;</b>%{y}'


@pytest.fixture
def visit(browser):  # noqa: F811
    """Open a report offline."""
    with watched(browser, lambda url: url.endswith("/report.html"), offline=True) as page:

        def go(path):
            page.goto(path.as_uri())
            return page

        yield go


def minutes_shown(chart):
    times = chart.locator(".plot").evaluate("plot => plot.layout.xaxis.range.map(toTime)")
    return [(time - minute(0)) / 60_000 for time in times]


def test_an_incident_leads_to_its_chart_which_zooms_in_and_out(tmp_path, put, visit):
    rows = scores("latency", [float(row % 7) for row in range(3000)])
    for row in rows[100:]:
        row.expected, row.lower, row.upper, row.model = 3.0, -1.0, 7.0, 1 + (row.time >= minute(1500))
    rows[2000].value, rows[2000].anomaly = 90.0, True
    put("scores", rows + scores("calm", [1.0, None, 2.0, None]) + scores("empty", [None], None))
    put("incidents", [incident("latency", 2000, 0.99, "90 is far above 7.")])
    put("drift", [Drift("latency", minute(1400), "ks", 0.5, 2)])
    page = visit(write_report(tmp_path))
    chart, back = page.locator(".chart").first, page.get_by_role("button", name="Show all")
    expect(page.locator(".js-plotly-plot")).to_have_count(3)
    expect(chart.locator(".js-fill")).to_have_count(1)
    expect(chart.locator(".point")).to_have_count(4)  # An anomaly, a drift event and two models.
    expect(page.locator(".chart").nth(1).locator(".point")).to_have_count(2)

    page.get_by_role("link", name="90 is far above 7.").click()
    expect(back).to_be_visible()
    assert minutes_shown(chart) == [1890, 2112]
    back.click()
    expect(back).to_be_hidden()

    box = chart.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 40, steps=3)
    page.mouse.up()
    expect(back).to_be_visible()
    assert minutes_shown(chart) == pytest.approx([276, 888], abs=10)
    assert chart.locator(".plot").evaluate("plot => plot.layout.yaxis.range[1]") < 10
    page.wait_for_timeout(400)  # Or plotly takes the end of the drag for the first of the clicks.
    page.mouse.dblclick(box["x"] + 200, box["y"] + 40, delay=20)
    expect(back).to_be_hidden()

    page.get_by_label("Filter").fill("CALM")
    expect(page.locator(".chart:visible h3")).to_have_text(["calm"])
    expect(page.get_by_text("No incidents.")).to_be_visible()


def test_a_groups_members_are_drawn_together_in_the_order_that_they_went_wrong(tmp_path, put, visit):
    starts = {"worst": 103, PLOTLY_MARKUP: 100, "middle": 101, "x": 300, "y": 301}
    put("scores", [row for name in starts for row in scores(name, [float(row % 7) for row in range(400)])])
    put("incidents", [incident(name, row, 0.9) for name, row in starts.items()])
    names, ids = list(starts), [f"id{row}" for row in starts.values()]
    rows = [
        Group("pair", "open", minute(300), None, 0.99, 2, {}, "A pair.", names[3:], ids[3:]),
        Group("three", "open", minute(100), None, 0.9, 1, {}, "Only one so far.", names[1:2], ids[1:2]),
        Group("three", "closed", minute(100), minute(105), 0.9, 3, {}, HOSTILE, names[:2], ids[:2], 1, 2),
        Group("three", "closed", minute(100), minute(105), 0.9, 3, {}, HOSTILE, names[2:3], ids[2:3], 2, 2),
    ]
    put("groups", rows)
    page = visit(write_report(tmp_path))
    members = page.locator("#members")
    expect(page.locator(".groups .reason")).to_have_text([HOSTILE, "A pair."])
    expect(members.locator("h3")).to_have_text(HOSTILE)
    expect(members.locator(".annotation-text")).to_have_text(
        [f"{PLOTLY_MARKUP} first", "middle +60 s", "worst +3 min", "GMT+9"]
    )
    expect(page.locator("img, svg a")).to_have_count(0)
    assert minutes_shown(members) == pytest.approx([70, 135], abs=1)

    page.get_by_role("link", name="A pair.").click()
    expect(members.locator(".annotation-text")).to_have_text(["x first", "y +60 s", "GMT+9"])
    page.get_by_label("Filter").fill("middle")
    expect(page.locator(".groups li:visible")).to_have_count(1)
    expect(members.locator("h3")).to_have_text(HOSTILE)


def test_a_missed_event_shows_what_was_expected(tmp_path, put, visit):
    rows = scores("backup", [4.0] * 50)
    rows[20].expected, rows[20].anomaly = 80.0, True
    put("scores", rows)
    plot = visit(write_report(tmp_path)).locator(".js-plotly-plot")
    assert plot.evaluate("plot => plot.layout.yaxis.range[1]") > 80


def test_hostile_names_stay_text(tmp_path, put, visit):
    name = f"{HOSTILE}<!--<script>\u202e{{{{ 7 * 7 }}}}"
    put("scores", scores(name, [{HOSTILE: float(row), PLOTLY_MARKUP: 1.0} for row in range(50)]))
    put("incidents", [incident(name, 20, 0.9, HOSTILE, dimensions=[PLOTLY_MARKUP])])
    page = visit(write_report(tmp_path))
    page.locator(".incidents a").click()
    expect(page.locator(".series")).to_have_text([name.replace("\u202e", "\\u202e")] * 2)
    expect(page.locator(".chart .reason")).to_have_text(HOSTILE)
    expect(page.locator(".annotation-text")).to_have_text([PLOTLY_MARKUP, HOSTILE, "GMT+9"])
    expect(page.locator("img, svg a")).to_have_count(0)


def test_empty_outputs_say_so(tmp_path, visit):
    page = visit(write_report(tmp_path))
    for text in ("No points were scored.", "No incidents.", "No series to draw."):
        expect(page.get_by_text(text)).to_be_visible()


def test_an_evaluation_shows_labels_batches_and_false_alerts_for_each_detector(tmp_path, visit):
    series = spiky(HOSTILE)
    series.values[600] = 40
    data = write_jsonl(tmp_path / "data.jsonl", [series])
    assert main(["evaluate", data, "--detector", "mad,z-score", "--output", str(tmp_path)]) == 0
    page = visit(tmp_path / "report.html")
    expect(page.locator("#trends .legendtext")).to_have_text(["mad", "z-score"])
    page.get_by_label("Detector").select_option("z-score")
    view = page.locator("main:visible")
    view.scroll_into_view_if_needed()
    expect(view.locator(".chart .note")).to_contain_text("2 of 2 found · 1 false alert")
    expect(view.locator("li:has(.false)")).to_have_attribute("data-start", str(minute(600)))
    expect(view.locator(".js-plotly-plot")).to_have_count(1)
    found = view.locator(".plot").evaluate(
        """plot => [plot.layout.shapes.filter(shape => shape.fillcolor === colour("label-area")).map(s => toTime(s.x0)),
                    plot.data.find(trace => trace.name === "Hamming loss").y]"""
    )
    assert found == [[minute(400), minute(800)], [0] * 6 + [0.01] + [0] * 3]
    expect(page.locator("img")).to_have_count(0)


def test_on_a_phone_every_member_can_be_reached_told_apart_zoomed_and_left_again(tmp_path, browser):  # noqa: F811
    bad_night(Output(tmp_path), now())
    with watched(browser, lambda url: url.endswith("/report.html"), **PHONE) as page:
        page.goto(write_report(tmp_path).as_uri())
        seen = labels_in_sight(page, "pod=")
        page.get_by_role("button", name="Next").tap()
        seen += labels_in_sight(page, "pod=")
        assert [label.split()[0] for label in seen] == [f"…pod=api-{n:02},…" for n in range(16)]
        page.get_by_text("All its series").tap()
        assert page.locator("#members pre").inner_text().split() == PODS
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.get_by_label("Filter").fill('http{pod=~"api-0[12]", cluster!="prod"}')
        expect(page.locator(".chart:visible h3")).to_have_text([PODS[2], PODS[1]])
        (link := page.locator(".incidents a:visible").last).scroll_into_view_if_needed()
        place = page.evaluate("scrollY")
        link.tap()
        chart = ".chart:has(button:not([hidden]))"
        first, last = span_shown(page, f"{chart} .plot")
        pinch(page, chart)
        start, end = span_shown(page, f"{chart} .plot")
        assert end - start == pytest.approx((last - first) / 3, rel=0.1)
        assert page.evaluate("scrollY") > place
        page.go_back()
        page.wait_for_function(f"scrollY == {place}")


def test_pools_peers_changes_and_forecasts_are_drawn(tmp_path, visit):
    bad_night(Output(tmp_path), now())
    page, plot = visit(write_report(tmp_path)), ".chart:not([hidden]) .plot"

    def show(query, name):
        page.get_by_label("Filter").fill(query)
        (chart := page.locator(".chart:visible").first).scroll_into_view_if_needed()
        expect(chart.locator("h3")).to_have_text(name)
        return chart

    show(ODD, ODD)
    assert max(filter(None, drawn(page, "peers", plot)["y"])) == pytest.approx(38, abs=3)
    show('cpu{pod="*"}', POOL)
    assert len(drawn(page, "value", plot)["y"]) == 240
    expect(show(DISK, DISK).locator(".annotation-text", has_text="reaches 0 in 2 days")).to_be_visible()
    expect(show(PODS[0], PODS[0]).locator(".annotation-text", has_text="⚑")).to_be_visible()


def test_times_are_local_or_utc_and_the_axis_never_runs_backwards_in_autumn(tmp_path, put, browser):  # noqa: F811
    rows = scores("São\xa0Paulo\u3000東京", [float(row % 7) for row in range(300)])
    for at, row in enumerate(rows):
        row.time = 1_792_882_800_000 + 60_000 * at
    put("scores", rows)
    with watched(browser, lambda url: url.endswith("/report.html"), timezone_id="Europe/Berlin") as page:
        page.goto(write_report(tmp_path).as_uri())
        assert page.locator(".chart h3").text_content() == rows[0].series
        expect(page.locator("header .note")).to_have_text("2026-10-25 01:00:00 GMT+2 to 2026-10-25 04:59:00 GMT+1.")
        stamps = drawn(page, "value")["x"]
        assert stamps == sorted(set(stamps))
        assert (stamps[0][11:16], stamps[-1][11:16]) == ("01:00", "04:59")
        page.get_by_role("button", name="UTC").click()
        expect(page.locator("header .note")).to_have_text("2026-10-24 23:00:00 UTC to 2026-10-25 03:59:00 UTC.")
        assert drawn(page, "value")["x"][0][11:16] == "23:00"
