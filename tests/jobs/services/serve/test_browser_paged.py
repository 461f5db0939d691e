"""The live page in headless Chromium, as someone who was just paged uses it."""

from contextlib import closing

import msgspec
import pytest
from kafka import KafkaProducer
from msgspec.structs import replace
from playwright.sync_api import expect

from eddyline.inputs.notes import read_folder
from eddyline.outputs import streams
from eddyline.records import Incident
from state.workspace import Manifest, Workspace
from tests.broker import broker  # noqa: F401
from tests.browser import PHONE, browser, drawn, labels_in_sight, pinch, span_shown, watched  # noqa: F401
from tests.forwarding import MINUTE, now
from tests.grouping import Live, at, grouper_of, name, opened
from tests.live_page import shown
from tests.paged import DISK, HOUR, ODD, PODS, POOL, bad_night
from tests.report_rows import scores

pytestmark = pytest.mark.slow


@pytest.fixture
def site(output):
    with shown(output.folder) as site:
        yield site


@pytest.fixture
def night(output):
    bad_night(output, time := now())
    return time


@pytest.fixture
def page(browser, site):  # noqa: F811
    with watched(browser, lambda asked: asked.startswith("http://127.0.0.1:"), ["404"]) as page:
        yield page


def test_the_first_screen_tells_what_matters_and_takes_one_press_for_each_thing(night, output, site, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(site.url)
    cards = page.locator("#open li")
    expect(cards.locator(".mark")).to_have_text(["critical", "warning", "warning", "warning"])
    expect(cards.first.locator(".change")).to_have_text("version v4 replaced v3, 6 min earlier")
    expect(cards.locator(".trend")).to_contain_text(
        ["getting worse", "getting better", "no better or worse", "2 days left"]
    )

    page.get_by_role("link", name="Warning 3").click()
    expect(cards).to_have_count(3)
    page.get_by_label("Filter by label").select_option(label="team=shop")
    expect(cards).to_contain_text(["19 peers"])
    page.get_by_role("link", name="Critical 1").click()
    page.reload()
    expect(cards).to_contain_text(["16 pods"])

    page.get_by_role("button", name="Copy link").click()
    assert page.evaluate("navigator.clipboard.readText()") == f"{site.url}/group?id=api"
    page.get_by_role("button", name="Dismiss").click()
    expect(cards.get_by_role("button", name="Undo")).to_be_visible()
    assert [sorted(note.series) for note in read_folder(output.folder / "notes")] == [PODS]

    page.goto(f"{site.url}/?severity=critical&label.team=data")
    expect(page.locator("#open")).to_contain_text("The filter hides 4 open groups")


def test_a_group_that_grows_shows_every_member(output, site, page):
    live, members = Live(grouper_of()), [opened(name("latency", host), host // 12) for host in range(16)]
    for member in members:
        output.commit(
            *(replace(row, time=at(step - 5)) for step, row in enumerate(scores(member.series, [1.0, 2.0] * 5))),
            stream="scores",
        )
    for minute, joining, size in ((0, members[:12], 12), (1, members[12:], 16)):
        for member in joining:
            live.take(at(minute), member)
        live.run_to(at(minute + 1) - 1)
        output.commit(*joining, stream="incidents")
        output.commit(*live.rows)
        if not minute:
            page.goto(f"{site.url}/group?id={live.rows[0].id}")
        expect(page.locator("#members li")).to_have_count(size)
        expect(page.locator(".annotation-text", has_text="host")).to_have_count(size)


def test_times_are_local_with_their_zone_until_one_switches_to_utc(output, site, page):
    rows = scores("a", [1.0, 2.0] * 30)
    for step, row in enumerate(rows):
        row.time = 1_767_225_600_000 + step * MINUTE
    output.commit(*rows, stream="scores")
    output.commit(Incident("a", "i", "closed", rows[10].time, rows[12].time, 0.9, "spike", "Odd."), stream="incidents")
    page.goto(f"{site.url}/series?name=a")
    for hour, zone, then in (
        ("09", "GMT+9", page.locator("#zone").click),
        ("00", "UTC", page.reload),
        ("00", "UTC", None),
    ):
        expect(page.locator("#incidents .note")).to_contain_text(f"2026-01-01 {hour}:10:00 {zone}")
        expect(page.locator(".annotation-text")).to_have_text([zone])
        expect(page.locator(".xtick").nth(1)).to_contain_text(f"{hour}:")
        assert drawn(page, "value")["hovertext"][0].startswith(f"2026-01-01 {hour}:00:00 {zone}")
        assert ("UTC" in page.locator("main, footer").all_inner_texts()[0]) == (zone == "UTC")
        then and then()


def test_wide_and_unbroken_spaces_stay_as_they_are_and_promql_finds_series(output, site, page):
    names = ["latency{city=São\xa0Paulo,region=sa}", "latency{city=東京\u3000都,region=eu}", "db_latency{region=eu}"]
    output.commit(*(row for each in names for row in scores(each, [1.0])), stream="scores")
    page.goto(f"{site.url}/search")
    expect(page.locator("#found strong")).to_have_count(3)
    assert page.locator("#found strong").all_text_contents() == sorted(names)
    page.get_by_label("Find a series").press_sequentially('latency{region="eu"}')
    expect(page.locator("#found strong")).to_have_text([names[1]])


def test_going_back_returns_to_the_same_place_in_a_long_list(output, site, page):
    output.commit(*(row for number in range(90) for row in scores(f"s{number:02}", [1.0, 2.0])), stream="scores")
    page.goto(f"{site.url}/search")
    (link := page.get_by_role("link", name="s70")).scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    link.click()
    page.wait_for_selector(".plot .main-svg")
    page.go_back()
    expect(link).to_be_in_viewport()
    assert page.evaluate("scrollY") == place > 1000


def test_on_a_phone_lanes_can_be_told_apart_and_two_fingers_zoom(browser, night, site):  # noqa: F811
    with watched(browser, lambda asked: asked.startswith(site.url), ["404"], **PHONE) as page:
        page.goto(f"{site.url}/group?id=api")
        expect(page.locator(".annotation-text", has_text="pod=")).to_have_count(16)
        assert [label.split()[0] for label in labels_in_sight(page, "pod=")] == [
            f"…pod=api-{n:02},…" for n in range(16)
        ]
        for view in ("group", "series"):
            first, last = span_shown(page)
            pinch(page)
            page.wait_for_function(f"toTime(document.querySelector('.plot').layout?.xaxis.range[0] ?? '') > {first}")
            start, end = span_shown(page)
            assert end - start == pytest.approx((last - first) / 3, rel=0.1)
            if view == "group":
                page.locator("#members a").first.tap()
                page.wait_for_selector("[data-draw=series] .main-svg")
        assert page.evaluate("visualViewport.scale") == 1


def test_a_failure_of_the_job_its_source_or_its_outputs_is_the_first_thing_seen(output, site, page, tmp_path):
    alarm = page.locator(".alarm:visible")

    def warned(words):
        expect(alarm).to_contain_text([words])
        assert alarm.bounding_box()["y"] == 0
        assert page.title().startswith("⚠")

    rows = scores("a", [1.0] * 4)
    for step, row in enumerate(rows):
        row.time = now() - (4 - step) * MINUTE
    output.commit(*rows, stream="scores")
    page.clock.install()
    page.goto(site.url)
    expect(page.locator(".calm")).to_be_visible()
    expect(alarm).to_have_count(0)

    outage = Incident("Prometheus", "o", "open", now(), None, 1.0, "source", "It refuses the connection.")
    output.commit(outage, stream="incidents")
    warned("The job cannot read Prometheus. It refuses the connection.")
    output.commit(replace(outage, status="closed", end=now()), stream="incidents")
    expect(alarm).to_have_count(0)

    page.clock.fast_forward(10 * MINUTE)
    warned("The job has stopped, or gets no points.")
    workspace = Workspace(output.folder)
    with workspace:
        workspace.finish(Manifest(2, "", "run", "", "", ""))
    expect(page.locator(".pulse")).to_have_text("The run has finished")
    expect(alarm).to_have_count(0)

    with shown(tmp_path / "mistyped", tmp_path) as other:
        page.goto(other.url)
        warned("The outputs cannot be read.")
        page.goto("about:blank")


def test_a_member_is_drawn_among_its_peers_and_a_forecast_and_a_change_are_marked(night, site, page):
    page.goto(f"{site.url}/group?id=odd")
    assert max(filter(None, drawn(page, "peers")["y"])) == pytest.approx(38, abs=3)
    page.locator("#members a").click()
    expect(page.locator("h1")).to_have_text(ODD)
    assert None not in drawn(page, "peers' median")["y"]
    assert page.locator(".plot").evaluate("plot => plot.layout.yaxis.range[0]") < 30
    page.get_by_role("link", name="Its pool").click()
    expect(page.locator(".heading")).to_contain_text("a pool of 20 series")
    assert len(drawn(page, "value")["y"]) == 240
    page.get_by_role("link", name="Its members").click()
    expect(page.locator("#found strong")).to_have_text([ODD, POOL])

    for view in ("group?id=disk", f"series?name={DISK}"):
        page.goto(f"{site.url}/{view}")
        expect(page.locator(".annotation-text", has_text="reaches 0 in 2 days")).to_be_visible()
        assert min(filter(None, drawn(page, "forecast band")["y"])) > 0
        assert span_shown(page)[1] >= night + 50 * HOUR
    page.goto(f"{site.url}/series?name={DISK}&from={night - 9 * HOUR}&to={night - HOUR}")
    assert span_shown(page)[1] < night
    for view in ("group?id=api", f"series?name={PODS[0]}"):
        page.goto(f"{site.url}/{view}")
        page.locator(".annotation", has_text="⚑").hover()
        expect(page.locator(".hovertext")).to_contain_text("version v4 replaced v3")


@pytest.mark.flink
@pytest.mark.xdist_group("kafka")
def test_over_kafka_a_group_is_drawn_and_dismissed(browser, broker, night, output, tmp_path):  # noqa: F811
    broker.create("drawn.notes")
    with closing(KafkaProducer(bootstrap_servers=broker.servers)) as producer:
        for stream in ("scores", "incidents", "groups", "pools"):
            broker.create(f"drawn.{stream}")
            for row in streams.rows(output.folder, stream):
                producer.send(f"drawn.{stream}", msgspec.json.encode(row), str(row["series"]).encode())
        producer.flush()
    with shown(broker.url("drawn"), tmp_path) as site, watched(browser, lambda url: url.startswith(site.url)) as page:
        page.goto(site.url)
        page.get_by_role("link", name="19 peers").click()
        assert drawn(page, "peers")["y"]
        page.get_by_role("button", name="Dismiss").click()
        expect(page.locator(".mark.dismissed")).to_be_visible()
    with shown(broker.url("drawn"), tmp_path / "anew") as site:
        site.wait_for("Dismissed as a false alarm.", "group", id="odd")
