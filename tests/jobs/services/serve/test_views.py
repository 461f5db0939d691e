"""What each view shows of the outputs."""

import html
import re
import tomllib

import pytest
import requests
from msgspec.structs import astuple

from eddyline import Drift, Incident, Rejected
from eddyline.outputs import streams
from eddyline.records import Change, PoolScore, Turnover
from jobs.cli import main
from tests.eddyline.outputs.report.test_contents import report
from tests.forwarding import group
from tests.labelled import spiky, write_jsonl
from tests.launch import wait_until
from tests.live_page import shown
from tests.report_rows import incident, minute, scores


def test_open_groups_come_first_by_size_and_then_recent_ones_whatever_the_order_of_their_rows(output):
    output.commit(
        group("old", "closed", minute(0)),
        group("old", start=minute(0)),
        group("small"),
        group("large", "updated", size=5),
        group("large", reason="stale"),
        group("recent", start=minute(9)),
        group("recent", "closed", minute(9)),
        "not a row",
        group("undated", start=2**62),
    )
    with shown(output.folder) as site:
        site.wait_for("2 groups,", "")
        assert site.listed() == [f"{key} is high" for key in ("large", "small", "recent", "old")]
        version = {"If-None-Match": requests.get(site.url).headers["ETag"]}
        output.commit(group("large", "closed", minute(5), size=5))
        site.wait_for("1 group,", "")
        assert site.listed() == [f"{key} is high" for key in ("small", "recent", "large", "old")]
        assert requests.get(site.url, headers=version).status_code == 200
        wait_until(lambda: _unchanged(site), seconds=60)


def _unchanged(site):
    version = requests.get(site.url).headers["ETag"]
    return requests.get(site.url, headers={"If-None-Match": version}).status_code == 304


def test_a_group_shows_the_members_of_all_its_parts_in_the_order_in_which_they_went_wrong(output):
    names = [f"host{number}" for number in range(130)]
    incidents = [incident(name, 200 - number, 0.9) for number, name in enumerate(names)]
    output.commit(*(row for name in names for row in scores(name, [1.0, 2.0] * 110)), stream="scores")
    output.commit(*incidents, stream="incidents")
    ids = [row.id for row in incidents]
    output.commit(
        *(group("g", "closed", minute(71), size=130, incidents=ids[n::2], part=n + 1, parts=2) for n in (1, 0))
    )
    with shown(output.folder) as site:
        site.wait_for("The first 25 of 130 series", "group", id="g")
        assert [lane["series"] for lane in site.chart("group", id="g")["lanes"]] == names[::-1][:25]
        assert [name for skip in range(0, 130, 25) for name in site.listed("group", id="g", skip=skip)] == names[::-1]
        assert [lane["series"] for lane in site.chart("group", id="g", skip=125)["lanes"]] == names[4::-1]
        assert "no such group" in site.get("group", 404, id="other")


def test_the_sketch_of_a_missed_event_shows_what_was_expected(output):
    rows = scores("backup", [4.0] * 100)
    for at, row in enumerate(rows):
        row.expected = 80.0 if 50 <= at <= 52 else 4.0
    output.commit(*rows, stream="scores")
    output.commit(incident("backup", 50, 0.9), stream="incidents")
    with shown(output.folder) as site:
        lines = wait_until(lambda: re.findall(r'<polyline.*?points="(.*?)"', site.get()))
    assert [{point.partition(",")[2] for point in line.split()} for line in lines] == [{"5"}, {"95"}]


def test_series_are_found_by_name_or_tag_with_those_in_trouble_first(output):
    names = ["CPU{host=db1,region=eu}", "CPU{host=db10,region=us}", "disk{host=web1,region=eu west}", "it's 100%_"]
    output.commit(*(row for name in names for row in scores(name, [1.0])), stream="scores")
    output.commit(incident(names[1], 0, 0.9, status="open"), stream="incidents")
    with shown(output.folder) as site:
        site.wait_for("open incident 1", "search")
        for query, found in {
            "": [1, 0, 2, 3],
            "cpu": [1, 0],
            "host=db1": [0],
            "host=db*": [1, 0],
            "cpu region=eu": [0],
            "'region=eu west'": [2],
            "__name__=disk": [2],
            "%_": [3],
            "it's": [3],
            "' OR 1=1 --": [],
            names[2]: [2],
            'CPU{region="eu"}': [0],
            "cpu { host =~ 'db.+', region != `eu` , }": [1],
            '{host!~"db1|web.*"}': [1, 3],
            '{region=""}': [3],
            '{__name__=~"(?i)cpu|disk",region=eu west}': [2],
            'CPU{region="e': [1, 0],
            'CPU{rack="a"}': [],
        }.items():
            assert site.listed("search", q=query) == [names[at] for at in found], query
        assert "Invalid regular expression" in site.get("search", 400, q='{host=~"db("}')


@pytest.mark.slow
def test_a_series_is_drawn_with_all_that_happened_and_a_long_stretch_keeps_its_spike(output):
    rows = scores("s", [float(row % 7) for row in range(60_000)])
    for at, row in enumerate(rows):
        row.expected, row.lower, row.upper, row.model = 3.0, -1.0, 7.0, 1 + (at >= 30_003)
    rows[20_001].value, rows[20_001].anomaly = 90.0, True
    for row in rows[40_003:40_013]:
        row.maintenance = True
    output.commit(*rows, stream="scores")
    output.commit(incident("s", 20_001, 0.99, "A spike."), stream="incidents")
    output.commit(Drift("s", minute(29_000), "ks", 0.5, 2), stream="drift")
    with shown(output.folder) as site:
        site.wait_for("60,000 points,", "series", name="s")
        wait_until(lambda: all(site.chart("series", name="s", last="all")[key] for key in ("drift", "incidents")))
        whole = site.chart("series", name="s", last="all")
        assert len(whole["time"]) < 3000
        assert max(whole["panels"][0]["value"]) == 90
        assert set(whole["panels"][0]["upper"]) == {7}
        assert [whole["time"][at] for at in whole["anomalies"]] == [minute(20_001)]
        assert whole["swaps"] == [[minute(30_003), 2]]
        assert whole["maintenance"] == [[minute(40_003), minute(40_012)]]
        close = site.chart("series", name="s", **{"from": minute(100), "to": minute(900)})
        assert close["panels"][0]["value"] == [row.value for row in rows[100:901]]
        assert site.chart("series", name="s")["time"] == [row.time for row in rows[-1441:]]
        assert "No points in this stretch" in site.words("series", name="s", to=0)
        assert "must be a whole number" in site.get("series", 400, name="s", to="noon")
        assert "must be one of" in site.get("series", 400, name="s", last="week")


@pytest.mark.parametrize("value", [None, [1.0, None], {"a": 1e308, "b": -1e308}, 0.0])
def test_every_view_takes_odd_values_and_a_series_that_changed_its_shape(value, output):
    rows = scores("s", [[1.0, 2.0, 3.0]] * 300 + [value] * 300)
    for row in rows[::50]:
        row.anomaly = True
    output.commit(*rows, stream="scores")
    output.commit(*(incident("s", at, 0.9) for at in (250, 300, 350, 400)), stream="incidents")
    output.commit(group("g", start=minute(300), incidents=["id300"]))
    with shown(output.folder) as site:
        site.wait_for("4 incidents")
        site.wait_for("Its series", "group", id="g")
        for view in ("", "search", "series", "health"):
            site.get(view, name="s")


def test_health_counts_rejections_and_names_the_series_that_warm_up_or_lag(output):
    planned = scores("planned", [1.0] * 60)
    planned[-1].maintenance = True
    output.commit(*planned, *scores("young", [1.0] * 60, None), *scores("gone", [1.0] * 20), stream="scores")
    for reasons in (["late", "malformed"], ["late"]):
        output.commit(*(Rejected(reason, "Why.", "<b>") for reason in reasons), stream="rejected")
    with shown(output.folder) as site:
        site.wait_for("Series 2 Points 140 Warming up 1 Fallen behind 1 Rejected 3")
        words = site.words("health")
        assert "late 2 records Why. <b> malformed 1 record" in words
        assert "too few points for a score young 60 points" in words
        assert "the other series have newer points gone 20 points" in words
        assert f'data-since="{minute(59)}" data-words="% behind"' in site.get("health")
        assert "planned in maintenance" in site.words("search")


def rules(site):
    return [html.unescape(text) for text in re.findall(r"(?s)<pre>(.*?)</pre>", site.get("health"))]


def test_the_rule_for_a_noisy_series_quiets_it_but_for_the_fault_that_stands_out(tmp_path):
    corpus = [spiky(name, 2000, range(400, 1800, 200)) for name in ('q[0]*{path="a b"}', "other")]
    for series in corpus:
        series.values[1900] = 200
    data = write_jsonl(tmp_path / "in.jsonl", corpus)
    before = '[[series]]\nmatch = "*"\ndetector = "mad"\n'

    def backtest(folder, settings):
        (tmp_path / "settings.toml").write_text(settings)
        assert main(["backtest", data, "-o", str(tmp_path / folder), f"--config={tmp_path}/settings.toml"]) == 0
        rows = [row for row in streams.rows(tmp_path / folder, "incidents") if row["status"] == "closed"]
        return [[row["start"] for row in rows if (row["series"] == "other") == other] for other in (False, True)]

    noisy, other = backtest("before", before)
    assert len(noisy) >= 8
    with shown(tmp_path / "before", settings=tomllib.loads(before)) as site:
        wait_until(lambda: site.words("health").count(f"quieted {len(noisy) - 1} of its last {len(noisy)}.") == 2)
        (rule,) = (rule for rule in rules(site) if "other" not in rule)
    assert backtest("after", f"{rule}\n{before}") == [[minute(1900)], other]


def test_the_rule_for_a_series_that_often_falls_silent_allows_longer_silences(output):
    output.commit(*scores("s", [1.0] * 400), stream="scores")
    silences = [Incident("s", f"{at}", "closed", minute(at), minute(at + 9), 1, "silence", "") for at in (0, 99, 199)]
    output.commit(*silences, stream="incidents")
    with shown(output.folder, settings={"silence": "5m"}) as site:
        site.wait_for("quieted 3 of its last 3.")
        assert [tomllib.loads(rule) for rule in rules(site)] == [{"series": [{"match": "s", "silence": "15m"}]}]


def test_series_that_have_ended_leave_the_list_and_the_count_and_can_still_be_found(output):
    output.commit(*scores("alive", [1.0] * 60), *scores("dead", [1.0] * 40), stream="scores")
    with shown(output.folder) as site:
        site.wait_for("among 1 series,", "")
        assert site.listed("search") == ["alive"]
        assert site.listed("search", q="a") == ["alive", "dead"]
        assert " dead ended " in site.words("search", q="dead")


def test_trouble_that_outlasts_the_input_is_not_shown_as_over(output):
    output.commit(group("cut", "closed", minute(0), ended_by="end-of-input"))
    with shown(output.folder) as site:
        site.wait_for("still going at the end of the input", "")
        assert 'class="firing"' in site.get()
        assert " ended " not in site.words()


def test_a_chart_marks_the_turnovers_of_its_pool_and_the_notes_that_concern_it_as_the_report_does(output):
    member, pool, other = "cpu{pod=a,service=api}", "cpu{pod=*,service=api}", "cpu{service=db}"
    output.commit(*scores(member, [1.0] * 50), *scores(other, [1.0] * 50), stream="scores")
    rows = [PoolScore(*astuple(row)) for row in scores(pool, [1.0] * 50)]
    for at, what in ((12, "v4 appeared"), (20, "v4 replaced v3")):
        rows[at].turnovers = [Turnover(pool, minute(10), minute(at), "version", what)]
    output.commit(*rows[::-1], stream="pools")
    output.commit(Change(minute(30), "flag on", {"service": "api"}), Change(minute(40), "failover"), stream="notes")
    words = ["v4 replaced v3", "flag on", "failover"]
    expected = {member: words, pool: words, other: ["failover"]}
    with shown(output.folder) as site:
        site.wait_for("Points 150")
        wait_until(lambda: site.chart("series", name=other)["changes"])
        live = [site.chart("series", name=name) for name in expected]
    for charts in (live, report(output.folder)[1]):
        assert {chart["series"]: [each["what"] for each in chart["changes"]] for chart in charts} == expected
