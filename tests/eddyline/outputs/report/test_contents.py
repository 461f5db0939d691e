import json
import re
import tracemalloc

import pytest

from eddyline import Drift, InputError, Rejected
from eddyline.outputs.report import write_report
from eddyline.outputs.report.chart import MOST_CHARTS, MOST_MARKS
from eddyline.outputs.report.page import MOST_LISTED
from eddyline.outputs.tally import tally_scores
from eddyline.records import Group
from tests.report_rows import incident, minute, scores


def report(directory):
    """The page without its scripts, and the data of its charts."""
    page = write_report(directory).read_text().partition("<footer")[0]
    return page, [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]


def test_each_incident_is_listed_once_worst_first_in_its_latest_form(tmp_path, put):
    put("scores", scores("a", [1.0] * 50))
    put("incidents", [incident("a", 5, 0.7, "Mild."), incident("a", 30, 0.6, "Early.", "open")], "0.jsonl")
    put("incidents", [incident("a", 5, 0.6, "Early.", "open"), incident("a", 30, 0.9, "Worst.")], "deep/1.jsonl")
    put("incidents", [incident("a", 45, 0.8, "Ongoing.", "open")], "2.jsonl")
    put("incidents", [incident("a", 48, 1.0, "Uncommitted.")], ".3.inprogress")
    page, _ = report(tmp_path)
    assert re.findall(r'<span class="reason">(.*?)</span>', page) == ["Worst.", "Ongoing.", "Mild."]
    assert page.count("still open") == 1


def test_of_10_000_series_the_most_anomalous_are_drawn(tmp_path, put):
    put("scores", [row for number in range(10_000) for row in scores(f"s{number}", [1.0, 2.0], number / 10_000)])
    put("incidents", [incident("s7", 0, 0.5), incident("s3", 0, 0.6)])
    page, charts = report(tmp_path)
    assert [chart["series"] for chart in charts[:4]] == ["s3", "s7", "s9999", "s9998"]
    assert len(charts) == MOST_CHARTS
    assert "of 10,000 series" in page


def test_floods_of_incidents_and_drift_are_counted_but_cut(tmp_path, put):
    put("scores", scores("a", [1.0] * 3000))
    put("incidents", [incident("a", row, row / 3000) for row in range(3000)])
    put("drift", [Drift("a", minute(row), "every", 1.0, row) for row in range(3000)])
    page, (chart,) = report(tmp_path)
    assert f"{MOST_LISTED} of 3,000" in page
    assert "3,000 incidents · 3,000 drift events" in page
    assert [found["start"] for found in chart["incidents"]] == [minute(2999 - row) for row in range(MOST_MARKS)]
    assert len(chart["drift"]) <= MOST_MARKS
    assert chart["drift"][-1]["time"] > minute(2950)


def test_memory_does_not_grow_with_the_points(tmp_path, put, monkeypatch):
    monkeypatch.setattr("eddyline.outputs.report.contents.point_budget", lambda _: 500)
    monkeypatch.setattr("eddyline.outputs.report.contents.write_page", lambda page, _: page)
    rows, peaks = scores("a", map(float, range(2000))), []
    for files in (3, 24):
        for file in range(files):
            put("scores", rows, f"{file}.jsonl")
        tracemalloc.start()
        assert write_report(tmp_path).figures["Points"] == 2000 * files
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_blamed_dimensions_are_drawn_first_with_their_missing_values(tmp_path, put):
    put("scores", scores("a", [None, dict.fromkeys("uvwxyz", 1.0), dict.fromkeys("uvwxyz", 2.0) | {"z": None}]))
    put("incidents", [incident("a", 1, 0.9, dimensions=["z"])])
    _, (chart,) = report(tmp_path)
    assert [panel["name"] for panel in chart["panels"]] == ["z", "u", "v", "w"]
    assert chart["panels"][0]["value"] == [None, 1, None]


def test_rejections_are_counted_by_reason_with_an_example(tmp_path, put):
    put("rejected", [Rejected("bad-value", "Not a number.", "1,<b>x", file="in.csv", line=7)] * 2)
    assert "<td>2</td><td>Not a number.</td><td>in.csv, line 7</td><td>1,&lt;b&gt;x</td>" in report(tmp_path)[0]


def test_a_damaged_file_is_a_clear_error_and_the_old_report_stays(tmp_path, put):
    put("scores", scores("a", [1.0]))
    old = write_report(tmp_path).read_bytes()
    (tmp_path / "scores" / "torn.jsonl").write_text('{"series": "a", "ti')
    with pytest.raises(InputError, match="damaged"):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == old


def test_workers_that_share_out_the_files_write_the_same_report(tmp_path, put):
    names = list("abcde")
    for number, name in enumerate(names):
        put("scores", scores(name, [float(row * 7 % (11 + number)) for row in range(3000)]), f"{name}.jsonl")
    put("incidents", [incident(name, 100 + row, 0.9) for row, name in enumerate(names)])
    ids = [f"id{100 + row}" for row in range(5)]
    put("groups", [Group("g", "closed", minute(100), minute(106), 0.9, 5, {}, "All five.", names, ids)])
    alone = write_report(tmp_path).read_text()
    assert "All five." in alone
    tallies = tally_scores(tmp_path)
    for name, tally in tallies.items():
        tally.file = f"{name}.jsonl"
    (tmp_path / "scores" / "of-no-chart.jsonl").write_text("It is not read.")
    assert write_report(tmp_path, tallies, workers=2).read_text() == alone
