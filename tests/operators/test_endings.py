"""Live series that end, idle or wait, while others go on."""

import time

import numpy as np
import pytest

from eddyline.records import Counted, Ended, Increase, Point, Run, Trouble
from operators import model_wait, wire
from tests.operators.harness import START

STEP = 15
NOISE = np.random.default_rng(0).normal(size=5000)


def history(series, until, points=300, trouble=False):
    values = NOISE[:points, None].copy()
    values[-3:] += 50 * trouble
    return Run(series, 1000 * (until - STEP * np.arange(points)[::-1]), values)


def go_on(job, seconds, *series, lag=0, value=0.0):
    for _ in range(seconds // STEP):
        job.wait(STEP)
        job.send(*(Point(name, int(job.now - lag) * 1000, value) for name in series))


def endings(job):
    return [(row["series"], row["kind"], row.get("ended_by", "open")) for row in job.rows["incidents"]]


def absences(job):
    return [(row["series"], key) for row in job.rows["sightings"] for key in ("ended", "back") if key in row]


@pytest.mark.parametrize("restart", [False, True])
def test_a_series_that_misses_ten_steps_while_others_go_on_has_ended_and_keeps_its_model(harness, restart):
    job = harness(live=True)
    job.send(history("dead", START, trouble=True), history("calm", START), history("alive", START))
    if restart:
        job.restart()
    go_on(job, 9 * STEP, "alive")
    assert (endings(job), absences(job)) == ([("dead", "spike", "open")], [])
    go_on(job, 5 * STEP, "alive")
    assert endings(job)[1:] == [("dead", "spike", "series-ended")]
    assert sorted(absences(job)) == [("calm", "ended"), ("dead", "ended")]
    go_on(job, STEP, "dead")
    assert absences(job)[-1] == ("dead", "back")
    assert job.rows["scores"][-1]["score"] is not None


def test_an_outage_of_the_whole_input_ends_nothing(harness):
    job = harness(live=True)
    job.send(history("a", START, trouble=True), history("b", START))
    job.wait(7200)
    go_on(job, 4 * STEP, "b")
    go_on(job, STEP, "a", value=50.0)
    assert (endings(job), absences(job)) == ([("a", "spike", "open")], [])


@pytest.mark.parametrize("outage", range(20 * STEP, 24 * STEP, 4))
def test_a_series_whose_backlog_comes_just_after_another_ones_has_not_ended(harness, outage):
    job = harness(live=True)
    job.send(history("late", START, trouble=True), history("first", START))
    job.wait(outage)
    job.send(history("first", START + 20 * STEP, 20))
    job.wait(5)
    job.send(Run("late", history("late", START + 20 * STEP, 20).times, np.full((20, 1), 50.0)))
    assert (endings(job), absences(job)) == ([("late", "spike", "open")], [])


def test_an_idle_increase_reads_no_zeros_beyond_what_its_partition_has_been_read_to(harness):
    job, name = harness(live=True), "errors{instance=a}"
    job.send(*(Increase(name, (START - STEP * back) * 1000, 2.0, step=STEP * 1000) for back in (2, 1, 0)))
    job.advance(START * 1000)
    go_on(job, 20 * STEP, "up{instance=a}")
    job.advance((START + 5 * STEP) * 1000)
    go_on(job, 4 * STEP, "up{instance=a}")
    job.send(Increase(name, (START + 6 * STEP) * 1000, 2.0, step=STEP * 1000))
    assert [row["value"] for row in job.rows["scores"] if row["series"] == name] == [2] * 3 + [0] * 5 + [2]


def test_a_series_whose_partition_is_out_of_reach_has_not_ended(harness):
    job = harness(live=True)
    job.send(history("cut off", START, trouble=True), history("alive", START))
    job.advance((START + STEP) * 1000)
    go_on(job, 40 * STEP, "alive")
    assert absences(job) == []
    job.advance(int(job.now * 1000))
    go_on(job, 4 * STEP, "alive")
    assert absences(job) == [("cut off", "ended")]


def test_a_series_whose_reader_is_slow_to_start_after_a_restart_has_not_ended(harness):
    job = harness(live=True, watermarks=True)
    job.send(history("unread", START, trouble=True), history("alive", START))
    job.restart()
    go_on(job, 40 * STEP, "alive")
    job.advance(1)
    go_on(job, STEP, "alive")
    assert absences(job) == []
    go_on(job, 20 * STEP, "alive")
    assert absences(job) == [("unread", "ended")]


def test_neither_a_series_that_always_lags_nor_a_wrong_clock_ends_anything(harness):
    job = harness(live=True)
    job.send(history("now", START), history("behind", START - 7200, trouble=True))
    job.send(Point("wrong", (START + 10**7) * 1000, 1.0))
    for _ in range(20):
        go_on(job, STEP, "now")
        go_on(job, STEP, "behind", lag=7200, value=50.0)
    assert endings(job) == [("behind", "spike", "open")]
    assert ("now", "ended") not in absences(job)


def test_trouble_that_died_long_before_a_replay_closes_before_its_group_has_gathered(harness):
    job = harness(live=True)
    job.send(history("dead", START - 7200, trouble=True), history("alive", START, 800))
    job.wait(20)
    assert endings(job) == [("dead", "spike", "open"), ("dead", "spike", "series-ended")]


def test_a_source_can_say_that_a_series_has_ended_and_silence_still_works(harness):
    job = harness({"silence": 600}, live=True)
    job.send(history("s", START, trouble=True), Ended("s", (START - 60) * 1000))
    assert absences(job) == []
    job.send(*[Ended("s", (START + 30) * 1000)] * 2, Ended("unknown", START * 1000))
    job.wait(700)
    assert [ending[1:] for ending in endings(job)] == [
        ("spike", "open"),
        ("spike", "series-ended"),
        ("silence", "open"),
    ]
    assert absences(job) == [("s", "ended")]


def test_trouble_with_a_source_is_one_incident_until_it_is_over(harness):
    job = harness(live=True)
    job.send(Trouble("q", 1000, "It fails."), Trouble("q", 2000, "It still fails."))
    job.restart()
    job.wait(86_400)
    job.send(Trouble("q", 3000, ""), Trouble("q", 4000, ""))
    assert endings(job) == [("q", "source", "open"), ("q", "source", "recovery")]


@pytest.mark.parametrize("goes_on", [False, True])
def test_an_incident_in_history_that_comes_late_is_announced_only_once_its_fate_is_known(harness, goes_on):
    job = harness(live=True)
    job.send(history("s", START - 6000, trouble=True), prefix=wire.HISTORY)
    job.restart()
    job.wait(100)
    assert endings(job) == []
    job.send(
        *[Point("s", START * 1000, 50.0)] if goes_on else [history("s", START)], prefix=wire.HISTORY * (not goes_on)
    )
    rows = [(row["status"], row.get("history")) for row in job.rows["incidents"]]
    assert rows == ([("open", None)] if goes_on else [("open", True), ("closed", True)])


@pytest.mark.parametrize(("sibling", "zeros"), [("up{instance=a}", True), ("up{instance=b}", False)])
def test_an_idle_increase_reads_zero_while_its_sender_is_alive_and_at_its_next_report(harness, sibling, zeros):
    job, name = harness(live=True), "errors{instance=a}"
    job.send(*(Increase(name, (START - STEP * back) * 1000, 2.0, step=STEP * 1000) for back in (2, 1, 0)))
    go_on(job, 20 * STEP, sibling)
    values = [row["value"] for row in job.rows["scores"] if row["series"] == name]
    assert (len(values) >= 3 + 15, (name, "ended") in absences(job)) == (zeros, not zeros)
    job.restart()
    job.send(Increase(name, (START + 21 * STEP) * 1000, 2.0, step=STEP * 1000))
    assert [row["value"] for row in job.rows["scores"] if row["series"] == name] == [2] * 3 + [0] * 20 + [2]


@pytest.mark.parametrize(("points", "last"), [(10, 30.0), (100, 2.0)])
def test_only_a_young_counter_can_turn_out_to_be_a_gauge(harness, points, last):
    job = harness(live=True)
    job.send_batch(*(Counted("n_count", (START + STEP * step) * 1000, 0.0) for step in range(points)))
    job.send(Point("n_count", (START + STEP * points) * 1000, 30.0))
    assert job.rows["scores"][-1]["value"] == last


def test_rates_that_become_a_counters_readings_keep_their_model(harness):
    job = harness(live=True)
    job.send(history("n_total", START), *(Counted("n_total", (START + STEP * step) * 1000, 9e9) for step in (1, 2)))
    assert job.rows["scores"][-1]["score"] is not None
    assert endings(job) == []


def scored(job, series):
    return sum(row["series"] == series for row in job.rows["scores"])


def wait_for(job, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
        job.wait(2)


@pytest.mark.parametrize("overflow", [False, True])
def test_only_its_own_series_waits_for_a_slow_fit_and_the_rows_are_the_same(harness, tmp_path, monkeypatch, overflow):
    slow, quick = history("slow", START, 400, trouble=True), history("quick", START, 400)
    quick.values += 1
    plain = harness(live=True)
    plain.send(slow, quick)
    monkeypatch.setenv("Z_SCORE_FAULTS", str(tmp_path))
    (tmp_path / "fit-hold").touch()
    job = harness({"retrain.trainers": 1, "retrain.store": str(tmp_path / "empty")}, live=True)
    job.send(slow.part(slice(200)))
    wait_for(job, (tmp_path / "held").exists)
    job.send(slow.part(slice(200, 300)))
    monkeypatch.delenv("Z_SCORE_FAULTS")
    job.send(quick)
    wait_for(job, lambda: scored(job, "quick") == 400)
    assert scored(job, "slow") == 100 + 32
    job.function.close()
    job.restart()
    monkeypatch.setattr(model_wait, "MOST_WAITING", 200 if overflow else 1000)
    job.send(slow.part(slice(300, None)))
    assert (len(job.rows["scores"]) == 800) == overflow
    wait_for(job, lambda: scored(job, "slow") == 400)
    job.function.close()
    for stream in ("scores", "incidents"):
        assert sorted(job.rows[stream], key=lambda row: row["series"]) == sorted(
            plain.rows[stream], key=lambda row: row["series"]
        )
    assert "unscored" not in job.stored()
