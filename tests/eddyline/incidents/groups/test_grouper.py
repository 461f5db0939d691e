"""The life of a group on a live input, and its stored state."""

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.groups.fleets import GAP, STEP, Fleet
from eddyline import Settings, SnapshotError, codec
from eddyline.incidents.groups.grouper import Grouper
from eddyline.incidents.groups.sightings import Sighting, sight
from eddyline.records import Label, Point, Run
from tests.fuzzing import draws
from tests.grouping import FLEET, METRICS, Live, at, closed, grouper_of, groups_of, name, opened, rows_of

WAIT = 30_000


def test_a_lone_incident_waits_exactly_as_long_as_the_setting_says():
    live = Live(grouper_of(groups={"wait": "10s"}))
    live.take(at(0), opened(FLEET[0], 0))
    assert live.run_to(at(0) + 9999) == []
    assert live.run_to(at(0) + 10_000) == [("open", 1)]
    assert (live.rows[0].end, live.grouper.due) == (None, None)


def test_a_group_opens_early_grows_widens_and_closes_with_its_last_member():
    live = Live(grouper_of())
    starts = [0, 1, 1, 1, 1, 1, 1, 2, *[3] * 10]
    for host, minute in enumerate(starts):
        live.take(at(minute), opened(name("latency", host), minute))
    for host, minute in enumerate(starts[:-1]):
        live.take(at(30), closed(name("latency", host), minute))
    assert live.run_to(at(90)) == [("open", 1), ("updated", 7), ("updated", 18)]
    assert [row.shared.keys() for row in live.rows[1:]] == [{"__name__", "region"}] * 3
    assert [(row.size, row.revision) for row in live.rows if row.minor] == [(8, 3)]
    assert live.kinds == {"s", "i", "g"}

    live.take(at(100), closed(name("latency", 17), 3, lasting=70))
    assert live.run_to(at(101))[3:] == [("closed", 18)]
    assert {row.id for row in live.rows} == {live.rows[0].id}
    assert (live.rows[-1].start, live.rows[-1].end, live.rows[-1].peak_score) == (at(0), at(73), 0.999)
    assert (live.kinds, live.grouper.due) == ({"s"}, None)


@pytest.mark.parametrize("later", [6, 60])
def test_a_series_that_never_recovers_does_not_swallow_later_events(later):
    incidents = [opened(name("latency", 0), 0), *(closed(name("latency", host), later) for host in range(1, 20))]
    assert [(row.status, row.size) for row in rows_of(incidents)] == [("open", 1), ("open", 19), ("closed", 19)]


def test_an_event_that_keeps_flapping_is_cut_into_groups_of_bounded_size():
    incidents = [closed(name(metric, 0), minute, 0) for minute in range(0, 2000, 2) for metric in METRICS]
    assert max(len(group.incidents) for group in groups_of(incidents)) <= 4 * 145


def test_patience_is_counted_in_the_series_own_steps_and_ends_with_its_gap():
    incidents = [closed(name(metric, 0), 60 * (number // 3)) for number, metric in enumerate(METRICS)]
    assert [group.size for group in groups_of(incidents)] == [3, 1]
    assert [group.size for group in groups_of(incidents, step=600_000)] == [4]
    assert [group.size for group in groups_of(incidents, step=600_000, **{"incidents.gap": 2})] == [3, 1]


@pytest.mark.parametrize("seed", draws(6))
def test_lag_and_crashes_do_not_change_the_groups(seed):
    """Series with the same timestamps may lag by all of `wait`, and those with their own by half of it."""
    fleet, random, aligned = Fleet(100, seed, moments=8, chance=2e-3), np.random.default_rng(seed), seed % 2
    settings = Settings({"detector": "mad", "incidents.gap": GAP})
    lag = dict(zip(fleet.names, random.integers(WAIT if aligned else WAIT // 2, size=100).tolist(), strict=True))
    timeline = []
    for sighting in fleet.sightings:
        timeline += [(sighting.since, Sighting(sighting.series, sighting.since)), (sighting.measured, sighting)]
    for row in fleet.incidents:
        row = replace(row, start=row.start - aligned * (row.start % STEP))
        timeline += [(row.start, replace(row, status="open", end=None)), (row.end + (GAP + 1) * STEP, row)]
    whole, live = Grouper(settings), Live(Grouper(settings))
    for time, item in sorted(timeline, key=lambda pair: pair[0] + lag[pair[1].series]):
        now = time + lag[item.series]
        live.crash(now) if random.random() < 0.03 else live.run_to(now)
        for grouper in (whole, live.grouper):
            grouper.sight(item) if isinstance(item, Sighting) else grouper.take(item, now)
    live.run_to(now + WAIT)
    expected = whole.finish()
    assert max(row.size for row in expected) > 3
    assert sorted(map(msgspec.json.encode, live.rows)) == sorted(map(msgspec.json.encode, expected))
    assert live.kinds == {"s"}


@pytest.mark.parametrize(("pause", "most"), [(100, 1), (3000, 1), (40_000, 8)])
def test_a_storm_that_takes_far_longer_than_the_wait_to_arrive_is_still_few_groups(pause, most):
    """A host comes after each pause. Those that were announced before it was plain keep their own groups."""
    fleet = [f"m{number % 10}{{host=h{number // 10}}}" for number in range(5000)]
    live = Live(grouper_of(fleet))
    for number, series in enumerate(fleet):
        live.take(at(0) + pause * (number // 10), opened(series, 0))
    live.run_to(at(10**4))
    assert len({row.id for row in live.rows}) <= most


def test_an_incident_that_opened_before_groups_existed_gets_one_when_it_closes():
    live = Live(grouper_of([]))
    live.take(at(50), closed(FLEET[0], 0))
    assert live.run_to(at(51)) == [("open", 1), ("closed", 1)]


def test_a_wrong_clock_does_not_hurry_the_other_series():
    live = Live(grouper_of())
    live.take(at(0), opened(name("disk", 59), 10**8))
    live.take(at(0) + 20_000, opened(name("cpu", 0), 0.3))
    live.take(at(0) + 40_000, *(opened(name("cpu", host), 0.3) for host in range(1, 20)))
    assert live.run_to(at(2)) == [("open", 1), ("open", 20)]


def test_expired_series_are_no_longer_counted_and_leave_nothing_behind():
    live = Live(grouper_of())
    live.take(at(0), closed(name("cpu", 59), 0))
    live.run_to(at(1))
    for host in (*range(10, 20), 59):
        live.grouper.sight(Sighting(name("cpu", host), gone=True))
    live.take(at(60), *(closed(name("cpu", host), 60) for host in range(9)))
    live.run_to(at(61))
    assert live.rows[-1].reason == "cpu is high on 9 of 10 hosts in region=eu, and on none of the 39 elsewhere"

    live.take(at(90), closed(FLEET[0], 90))
    for series in FLEET:
        live.grouper.sight(Sighting(series, gone=True))
    assert live.run_to(at(91))[-1] == ("closed", 1)
    assert (live.kinds, len(live.grouper.fleet)) == (set(), 0)


def test_a_damaged_or_newer_record_is_a_clear_error():
    key, record = next(grouper_of().changes())
    with pytest.raises(SnapshotError, match="record of groups is damaged"):
        grouper_of([]).restore([(key, record[:-1] + b"?")])
    with pytest.raises(SnapshotError, match="newer Eddyline"):
        grouper_of([]).restore([(key, codec.pack(codec.GROUPS, {"version": 2}))])


def test_a_series_step_is_the_same_however_its_points_are_cut():
    times = np.array([0, 60, 60, 120, 30, 900, 960, 1020, 1080, 1081])
    singly, first = [], []
    news = [sight(singly, record) for record in (Label("a", 0, 1), *(Point("a", t, 1.0) for t in times.tolist()))]
    assert list(filter(None, news)) == [Sighting("a", 0), Sighting("a", 0, 60, 1020)]
    assert sight(first, Run("a", times, np.ones((10, 1)))) == Sighting("a", 0, 60, 1020)
