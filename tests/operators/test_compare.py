"""Detect and Compare together on a live input, against a backtest."""

import json
from itertools import groupby

import pytest

from eddyline.records import Point
from operators import compare, wire
from operators.outputs import CONTRIBUTIONS, SIGHTINGS
from tests.operators.harness import Harness
from tests.pooled import POOL, at, pod, pods, rolling, scored

SETTINGS = {"detector": "auto"}


class Comparing(Harness):
    def restart(self):
        self.function = compare.Compare(self.settings, self.role)
        self.function.open(self)

    def _call(self, method, key, argument):
        self.enter(key)
        for output in method(argument, self) or ():
            if isinstance(output, str):
                self.rows["pools"].append(json.loads(output))
            elif output[0] is not SIGHTINGS:
                self.rows[output[0].tag_id].append(json.loads(output[1]))


class Job(Harness):
    """Detect, with Compare `behind` it."""

    def __init__(self, patch, **role):
        role |= {"live": True, "pools": True}
        self.behind = Comparing(patch, SETTINGS, **role)
        super().__init__(patch, SETTINGS, **role)
        patch.setattr(compare, "wall_clock", lambda: self.behind.now)
        self.behind.now = self.now = at(0) / 1000
        self.behind.restart()

    def wait(self, seconds):
        for _ in range(seconds // 5):
            super().wait(5)
            self.behind.wait(5)

    def play(self, points, lag=lambda point: 0, restarts=()):
        """Each point comes at its own time, or `lag` seconds later."""
        timed = sorted(((point.time // 1000 + lag(point), point) for point in points), key=lambda pair: pair[0])
        for second, some in groupby(timed, lambda pair: pair[0]):
            self.wait(int(second - self.now))
            self.send(*(point for _, point in some))
            if 1000 * second in restarts:
                self.behind.restart()

    def _call(self, method, key, argument):
        def others(argument, ctx):
            for output in method(argument, ctx):
                if output[0] is CONTRIBUTIONS:
                    self.behind.send_payload(*output[1][1:].split(wire.BEFORE_PAYLOAD))
                else:
                    yield output

        super()._call(others, key, argument)


def ordered(rows):
    return sorted(map(json.dumps, rows))


@pytest.mark.parametrize("staggered", [False, True])
def test_it_agrees_with_a_backtest_through_restarts_while_a_member_lags(monkeypatch, tmp_path, staggered):
    points = rolling(5, 150, 200, 140, staggered) + pod(9, 0, 140, lambda step: 900 if 120 <= step < 130 else 100)
    job = Job(monkeypatch)
    job.play(points, lambda point: 20 * ("api-9" in point.series), restarts=(at(122), at(152), at(161)))
    job.wait(60)
    assert job.behind.rows["pools"][-1]["time"] >= at(198)
    job.advance(2**63 - 1)
    job.behind.advance(2**63 - 1)
    expected = scored(tmp_path, points, SETTINGS)
    assert {row["kind"] == "peer" for row in expected.incidents if "api-9" in row["series"]} == {True, False}
    assert job.behind.rows["pools"] == expected.pools
    assert ordered(job.rows["incidents"] + job.behind.rows["incidents"]) == ordered(expected.incidents)
    assert job.behind.stored() == set()


def test_a_round_comes_out_soon_after_its_last_member_and_a_wrong_clock_hurries_nobody(monkeypatch):
    job, ahead = Job(monkeypatch), pod(9, 30, 50)
    job.play(pods(range(4), 0, 20) + ahead, lambda point: -1800 * ("api-9" in point.series))
    job.wait(10)
    assert [(row["time"], row["size"]) for row in job.behind.rows["pools"]] == [(at(step), 4) for step in range(20)]


def test_a_pool_that_vanishes_is_an_incident_and_leaves_no_state(monkeypatch):
    job = Job(monkeypatch)
    job.play(pods(range(4), 0, 50) + [Point("other", at(step), 1.0) for step in range(180)])
    opened, closed = job.behind.rows["incidents"]
    assert (opened["series"], opened["kind"], opened["start"]) == (POOL, "loss", at(59))
    assert closed["ended_by"] == "series-ended"
    # The pods lived for less than an hour, and are kept no longer. The pool is, for the next to inherit.
    assert [name for name, stored in job.states["snapshot"].stored.items() if stored] == ["other"]
    assert job.behind.stored() == {"pool", "alarm"}
    job.behind.wait(31 * 86_400)
    assert not (job.behind.stored() or job.behind.clock_timers or job.behind.event_timers)


def test_history_is_settled_at_its_end_and_not_before(monkeypatch):
    job = Job(monkeypatch, warm_start=True)
    job.behind.now = job.now = at(100) / 1000
    for number in range(4):
        job.send(*pod(number, 0, 100), prefix=wire.HISTORY)
        job.wait(120)
    assert job.behind.rows["pools"] == []
    job.behind.advance(1)
    assert [row["size"] for row in job.behind.rows["pools"]] == [4] * 100


def test_an_incident_at_the_last_point_before_the_input_stops_is_not_kept_waiting(monkeypatch):
    job = Job(monkeypatch)
    job.play(pods(range(4), 0, 100) + pod(9, 0, 100, lambda step: 900 if step == 99 else 100, offset=20_000))
    job.wait(150)
    assert [row["start"] for row in job.behind.rows["incidents"]] == [at(99) + 20_000]
    assert len(job.behind.clock_timers) == 1
