"""Detect's sightings and the function Group, without a JVM."""

import msgspec
import pytest

from eddyline import Settings
from eddyline.records import Point
from operators import grouping, wire
from operators.ending import END
from tests.grouping import at, closed, name, opened
from tests.operators.harness import START, Harness


class Table(dict):
    put, put_all = dict.__setitem__, dict.update

    def remove(self, key):
        self.pop(key, None)


class GroupHarness(Harness):
    def __init__(self, patch, **role):
        self.table = Table()
        patch.setattr(grouping, "wall_clock", lambda: self.now)
        super().__init__(patch, **role)

    def restart(self):
        self.function = grouping.Group(Settings(), self.role)
        self.function.open(self)

    def get_map_state(self, descriptor):
        return self.table

    def send(self, *incidents):
        self.send_payload("", "\n".join(msgspec.json.encode(incident).decode() for incident in incidents))

    @property
    def told(self):
        return [(row["status"], row["size"]) for row in self.rows["scores"]]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_closed_group_leaves_no_record_and_no_timer(monkeypatch, restarts):
    job = GroupHarness(monkeypatch, live=True)
    for row, told in ((opened, [("open", 3)]), (closed, [("open", 3), ("closed", 3)])):
        job.send(*(row(name("cpu", host), 0) for host in range(3)))
        job.wait(29)
        assert job.told == told[:-1]
        assert job.event_timers == {(END, "")}
        if restarts:  # The series get their whole time to lag again.
            job.restart()
            job.wait(29)
            assert job.told == told[:-1]
        job.wait(1)
        assert job.told == told
    assert {key[0] for key in job.table} == {"s"}
    assert not job.clock_timers and not job.event_timers


def test_a_bounded_input_is_settled_only_at_its_end(monkeypatch):
    job = GroupHarness(monkeypatch)
    for host in range(3):
        job.send(opened(name("cpu", host), 0), closed(name("cpu", host), 0))
        job.wait(3600)
    job.restart()
    assert not job.told
    job.advance(END + 1)
    assert job.told == [("open", 3), ("closed", 3)]


def test_a_batch_is_stored_in_one_call_and_a_bad_element_spoils_no_other(monkeypatch):
    job, calls = GroupHarness(monkeypatch, live=True, batches=True), []
    job.table.put_all = calls.append
    texts = ["{", *(msgspec.json.encode(opened(name("cpu", host), 0)).decode() for host in range(3))]
    job.send_payload("", wire.BEFORE_PAYLOAD.join([wire.BATCH + wire.BEFORE_SERIES, *texts]))
    assert list(map(len, calls)) == [3]


def test_the_timer_comes_forward_when_a_job_on_a_source_with_little_lag_has_caught_up(monkeypatch):
    job = GroupHarness(monkeypatch, live=True, lag=4000)
    job.wait(30)
    job.send(opened("old", -(10**6)))
    job.wait(5)
    assert not job.told
    job.send(msgspec.structs.replace(opened("new", 0), start=int(job.now * 1000)))
    job.wait(4)
    assert job.told == [("open", 1), ("open", 1)]


def test_history_is_settled_only_when_all_of_it_is_through(monkeypatch):
    job = GroupHarness(monkeypatch, live=True, warm_start=True)
    for host in range(3):
        job.send(closed(name("cpu", host), 0))
        job.wait(60)
    job.send(closed(name("disk", 9), 500))
    job.advance(START)
    job.wait(29)
    assert not job.told
    job.wait(1)
    assert job.told == [("open", 3), ("open", 1), ("closed", 3), ("closed", 1)]


@pytest.mark.parametrize(
    "text", ["", "{", "!", "[1]", '{"series": "a"}', msgspec.json.encode(opened("a", 1e18)).decode()]
)
def test_what_is_not_an_incident_is_passed_over(monkeypatch, text):
    job = GroupHarness(monkeypatch, live=True)
    job.send_payload("", text)
    assert not job.table and not job.clock_timers


def test_detect_announces_a_series_twice_across_restarts_and_then_its_expiry(monkeypatch):
    job = Harness(monkeypatch, {"expire": "1h"}, live=True)
    for minute in range(9):
        job.send(Point("a", at(minute), 1.0))
        job.restart()
    job.wait(2 * 3600)
    first = {"series": "a", "since": at(0)}
    assert job.rows["sightings"] == [first, first | {"step": 60_000, "measured": at(5)}, {"series": "a", "gone": True}]
    assert not job.stored()


def test_a_series_is_announced_again_after_groups_were_off(monkeypatch):
    job = Harness(monkeypatch)
    for minute, enabled in enumerate([True] * 7 + [False, True]):
        job.settings = job.settings.updated({"groups.enabled": enabled})
        job.restart()
        job.send(Point("a", at(minute), 1.0))
    assert job.rows["sightings"][2:] == [{"series": "a", "since": at(8)}]
