"""Detect with its warm start, timers and metrics, without a JVM."""

import json
import logging
import math
import random
from functools import partial

import msgspec
import numpy as np
import pytest

from eddyline import EddylineError, Engine
from eddyline.records import Counted, Label, Point, Rejected, Run
from operators import wire
from operators.detect import Detect, Role
from tests.operators.harness import START

LAST_WATERMARK = 2**63 - 1


def points(steps, series="a", spike=None):
    return [Point(series, (START + step) * 1000, 99.0 if step == spike else math.sin(step)) for step in steps]


def steps(job):
    return [row["time"] // 1000 - START for row in job.rows["scores"]]


def statuses(job):
    return [row["status"] for row in job.rows["incidents"]]


@pytest.mark.parametrize("single_rows", [True, False])
def test_points_and_runs_give_the_engines_rows_across_a_restart(harness, single_rows):
    job, stream = harness(single_rows=single_rows), points(range(400), spike=398)
    times, values = np.array([point.time for point in stream]), np.array([point.value for point in stream])
    job.send(*stream[:150], Run("a", times[150:300], values[150:300, None]))
    job.restart()
    job.send(*stream[300:])
    job.advance(LAST_WATERMARK)

    engine = Engine("a", job.settings)
    result = engine.feed_many(times, values)
    rows = partial(msgspec.json.decode, type=list)
    assert job.rows["scores"] == rows(msgspec.json.encode(result.scores))
    assert job.rows["incidents"] == rows(msgspec.json.encode([*result.incidents, *engine.finish().incidents]))
    assert statuses(job) == ["open", "closed"]


@pytest.mark.parametrize("cache_mb", [0.001, 100])
@pytest.mark.parametrize("size", [7, 150])
def test_batches_give_the_rows_and_timers_of_single_records_across_restarts(harness, size, cache_mb):
    settings = {"job.cache_mb": cache_mb, "silence": "1h", "drift": {"name": "every", "points": 150}}
    series = [points(range(400), name, spike) for name, spike in (("a", 398), ("b", None), ("c", 300))]
    stream = [point for turn in zip(*series, strict=True) for point in turn]
    stream[500:500] = [*points([3], "b"), Rejected("bad-json", "No.", "{")]
    single, batched = harness(settings, live=True), harness(settings, live=True)
    single.send(*stream)
    for start in range(0, len(stream), size):
        batched.send_batch(*stream[start : start + size])
        if start % 400 < size:
            batched.restart()
    for name in ("scores", "incidents", "drift", "rejected", "sightings"):
        assert sorted(map(str, batched.rows[name])) == sorted(map(str, single.rows[name])) != []
    assert batched.states["watch"].stored == single.states["watch"].stored
    assert {timer for timer in batched.clock_timers if timer[0] > (START + 60) * 1000} == {
        timer for timer in single.clock_timers if timer[0] > (START + 60) * 1000
    }
    assert {series for _, series in batched.event_timers} - {"c"} == {"a"}  # The incident of c may fit in one batch.


def test_a_batch_holds_each_series_live_records_apart_until_history_ends(harness):
    job = harness(live=True, warm_start=True)
    job.send_batch(*points([2, 3], "a"), *points([4], "b"))
    job.send_batch(*points([0], "b"), *points([1], "a"), prefix=wire.HISTORY)
    job.advance(1)
    assert list(zip((row["series"] for row in job.rows["scores"]), steps(job), strict=True)) == [
        ("b", 0), ("a", 1), ("a", 2), ("a", 3), ("b", 4),
    ]  # fmt: skip


def test_only_a_live_series_with_something_to_finish_waits_for_the_end(harness):
    job = harness(live=True)
    job.send(*points(range(300), "calm"), *points(range(300), "spiky", spike=299))
    assert [series for _, series in job.event_timers] == ["spiky"]


def test_a_bounded_input_sets_no_wall_clock_timer_and_says_at_its_end_when_each_series_stopped(harness):
    job = harness()
    job.send(*points(range(300), "long"), *points(range(100), "short"))
    assert not job.clock_timers
    job.advance(LAST_WATERMARK)
    long, short = (row["ended"] for row in job.rows["sightings"] if "ended" in row)
    assert short < job.rows["scores"][299]["time"] < long


def test_live_records_wait_for_the_end_of_history_even_across_a_restart(harness):
    job = harness(live=True, warm_start=True)
    job.send(*points([3]))
    job.send(*points([0, 1]), prefix=wire.HISTORY)
    job.restart()
    job.send(*points([4]))
    job.send(*points([2]), prefix=wire.HISTORY)
    assert steps(job) == [0, 1, 2]
    job.advance(1)
    job.send(*points([5]))
    assert steps(job) == [0, 1, 2, 3, 4, 5]
    assert "held" not in job.stored()


def test_no_series_is_silent_while_history_is_read(harness):
    job = harness({"silence": 60}, live=True, warm_start=True)
    job.send(*points([0]), prefix=wire.HISTORY)
    job.wait(600)
    assert not statuses(job)
    job.advance(1)
    job.wait(70)
    assert statuses(job) == ["open"]


def test_an_expired_series_leaves_no_state_and_no_timer(harness):
    job = harness({"expire": 600}, live=True)
    job.send(*points(range(300), spike=299))
    assert job.event_timers and job.stored()
    job.wait(700)
    assert statuses(job) == ["open", "closed"]
    assert not (job.stored() or job.clock_timers or job.event_timers)
    assert job.metrics["eddyline.expired"] == 1


def test_a_silence_that_ends_by_expiry_lasted_until_then(harness):
    job = harness({"silence": 60, "expire": 600}, live=True)
    job.send(*points([0]))
    job.wait(700)
    assert [row["end"] for row in job.rows["incidents"]] == [None, (START + 600) * 1000]


def test_the_start_of_an_incident_is_in_the_snapshot_and_not_left_to_a_replay(harness):
    job = harness()
    job.send(*points(range(299)))
    assert "window" in job.stored()
    job.send(*points([299], spike=299))
    assert statuses(job) == ["open"] and "window" not in job.stored()


def test_an_unparsed_record_reaches_only_the_series_of_its_key(harness):
    job = harness()
    for series, timestamp in (("a", START), ("b", START), ("a", "never")):
        job.send_payload("a", f"ja\ntopic\n{json.dumps({'series': series, 'timestamp': timestamp, 'value': 1})}")
    assert [row["series"] for row in job.rows["scores"]] == ["a"]
    assert [(row["reason"], row["topic"]) for row in job.rows["rejected"]] == [
        ("bad-series", "topic"),
        ("bad-timestamp", "topic"),
    ]


def test_the_last_counts_before_a_lull_are_published_and_only_once(harness, tmp_path, monkeypatch):
    monkeypatch.setattr(logging.getLogger("eddyline"), "handlers", [])  # Detect replaces them.
    job = harness(live=True, status=str(tmp_path))
    job.send(*points(range(300), spike=299), Rejected("malformed", "It is broken.", "{"))
    assert not job.metrics
    for _ in range(2):
        job.wait(2)
        assert job.metrics["eddyline.points"] == 300
        assert job.metrics["eddyline.alerts"] == 1
        assert job.metrics["eddyline.reason.malformed.rejected"] == 1
        assert job.metrics["eddyline.outcome.fallback.retrains"] == 1
        job.function.metrics.publish()
    job.function.close()
    assert [json.loads(path.read_text())["points"] for path in tmp_path.glob("*.json")] == [300]


def test_a_worker_with_another_version_refuses_to_open_and_still_closes(harness):
    job = harness()
    function = Detect(job.settings, Role(live=False, single_rows=True))
    function.version = "0.0.1"
    with pytest.raises(EddylineError, match="Install the same version"):
        function.open(job)
    function.close()


WAITING = {"threshold": {"name": "entropy", "mode": "waiting", "window": 20, "train": 40}}


def test_points_that_wait_for_their_batch_survive_a_restart_and_come_out_at_the_end(harness):
    job, stream = harness(WAITING), points(range(410), spike=405)
    job.send(*stream[:395])
    job.restart()
    job.send(*stream[395:])
    assert steps(job) == list(range(400))
    job.advance(LAST_WATERMARK)
    assert steps(job) == list(range(410))
    assert statuses(job) == ["open", "closed"]


@pytest.mark.parametrize("timer", ["silence", "expire"])
def test_a_series_that_stops_gives_up_its_unfilled_batch(harness, timer):
    job = harness(WAITING | {timer: 100}, live=True)
    job.send(*points(range(25)))
    job.wait(90)
    assert len(steps(job)) == 20
    job.wait(30)
    assert len(steps(job)) == 25
    job.restart()
    job.advance(LAST_WATERMARK)
    assert steps(job) == list(range(25))


def test_a_point_that_is_late_for_a_flush_into_a_batch_stays_rejected_after_a_restart(harness):
    job = harness(WAITING | {"input.reorder": 10}, live=True)
    job.send(*points([0, 8, 9, 10, 11, 12]))
    job.wait(15)
    job.send(*points([2]))
    assert (steps(job), len(job.rows["rejected"])) == ([], 1)
    job.restart()
    job.advance(LAST_WATERMARK)
    assert steps(job) == [0, 8, 9, 10, 11, 12]


@pytest.mark.parametrize("settings", [{}, {"feedback": True}, {"input.reorder": "30s"}, {"job.cache_mb": 0}])
@pytest.mark.parametrize("kind", [Point, Counted])
def test_a_batchs_points_give_the_same_rows_when_they_are_joined_into_runs(harness, kind, settings):
    chance, stream = random.Random(0), []
    for step, point in enumerate(points(range(600), spike=450)):
        value = chance.choice([point.value + 1000 * step * (kind is Counted)] * 30 + [math.nan])
        late, label = chance.choice([0] * 50 + [150_000]), chance.choice([-1] * 50 + [0, 1])
        stream += [kind("a", point.time - late, value, label)] + [Label("a", point.time, 0)] * (step % 170 == 169)
    single, batched = harness(settings, live=True), harness(settings, live=True)
    single.send(*stream)
    for start in range(0, len(stream), 60):
        batched.send_batch(*stream[start : start + 60])
        assert len(batched.states["window"].stored["a"] or ()) < 60
        if start % 180 == 0:
            batched.restart()
    for name in ("scores", "incidents", "drift", "rejected"):
        assert batched.rows[name] == single.rows[name]
    assert single.rows["incidents"]
    assert ("raw" in single.rows["scores"][-1]) == (kind is Counted)


@pytest.mark.parametrize("others_go_on", [True, False])
def test_restarts_do_not_keep_an_ended_series_for_ever_but_an_outage_of_the_input_does(harness, others_go_on):
    job = harness({"expire": 600}, live=True)
    job.send(*points(range(-100, 0)), *points(range(-100, 0), "b"))
    for second in range(0, 1500, 5):
        if second % 140 == 70:
            job.restart()
        job.send(*points(range(second, second + 5 * (others_go_on or second < 100)), "b"))
        job.wait(5)
    kept = {key for key, value in job.states["snapshot"].stored.items() if value}
    assert kept == ({"b"} if others_go_on else {"a", "b"})
