"""What happens to a service, and what its engineer hears of it."""

import numpy as np
import pytest

from eddyline.records import Point
from tests.launch import closed_in
from tests.pooled import POOL, at, pod, pods, rolling, scored

#: A series that shows that the input goes on.
OTHER = [Point("other", at(step), 1.0) for step in range(400)]


def test_a_pool_has_the_median_and_the_number_of_its_members_at_each_time(tmp_path):
    points = pods(range(5), 0, 60) + pods(range(5, 7), 0, 40)
    rows = scored(tmp_path, points).pools
    values = [[point.value for point in points if point.time == at(step)] for step in range(60)]
    assert [(row["series"], row["time"], row["size"]) for row in rows] == [
        (POOL, at(step), len(some)) for step, some in enumerate(values)
    ]
    assert [row["value"] for row in rows] == pytest.approx(list(map(np.median, values)))
    assert 80 < rows[-1]["peers_lower"] < 95 < 105 < rows[-1]["peers_upper"] < 120


@pytest.mark.parametrize("settings", [{}, {"peers.across": []}])
def test_a_lone_member_and_series_without_replica_tags_make_no_pool(tmp_path, settings):
    points = pods(range(4 if settings else 1), 0, 400, lambda step: 900 if step == 350 else 100) + OTHER
    found = scored(tmp_path, points, settings)
    assert found.pools == []
    assert {row["start"] for row in found.opened} == {at(350)}


@pytest.mark.parametrize("staggered", [False, True])
def test_a_rolling_deploy_is_told_but_is_an_incident_only_if_it_is_bad(tmp_path, staggered):
    healthy, bad = (scored(tmp_path / str(level), rolling(8, 300, 360, level, staggered)) for level in (100, 138))
    assert healthy.incidents == healthy.groups == []
    told = [one["what"] for row in healthy.pools for one in row.get("turnovers", ())]
    assert told == ["version v4 began to replace v3", "version v4 replaced v3"]
    (group,) = (row for row in bad.groups if row["status"] == "closed")
    assert at(300) < group["start"] < at(315)
    assert "latency of service=api is " in group["reason"]
    assert "above usual since version v4 replaced v3" in group["reason"]
    assert closed_in(bad.groups) == closed_in(bad.incidents)


def test_a_service_of_one_pod_is_held_against_the_pod_before(tmp_path):
    found = scored(tmp_path, pod(0, 0, 200) + pod(1, 200, 230, 140, "v4"))
    assert {row["series"] for row in found.opened} == {POOL}


@pytest.mark.parametrize(
    ("settings", "reasons"),
    [
        ({}, ["latency on pod=api-19 is 3.1 times that of its 19 peers."]),
        ({"direction": "down"}, []),
        ({"min_deviation": 500}, []),
        ({"maintenance": [{"match": "*api-19*", "start": "2023-11-14T00:00Z", "end": "2023-11-16T00:00Z"}]}, []),
    ],
)
def test_a_pod_that_is_bad_from_birth_is_odd_unless_its_settings_say_otherwise(tmp_path, settings, reasons):
    found = scored(tmp_path, pods(range(19), 0, 100, noise=0.005) + pod(19, 60, 100, 310, noise=0.001), settings)
    assert [row["reason"] for row in found.opened] == reasons
    assert all(row["kind"] == "peer" and row["start"] < at(75) for row in found.opened)


def test_new_pods_are_held_against_the_old_also_when_they_are_as_many(tmp_path):
    found = scored(tmp_path, pods(range(4), 0, 120) + pods(range(4, 8), 80, 120, 130, "v4"))
    assert {row["series"][-3:] for row in found.opened if row["kind"] == "peer"} == {"v4}"}


def test_pods_that_were_never_alike_are_not_compared(tmp_path):
    points = [point for number in range(6) for point in pod(number, 0, 120, 20 * 2**number)] + pod(9, 80, 120, 3000)
    found = scored(tmp_path, points)
    assert found.opened == []
    assert {row["peers_upper"] for row in found.pools} == {None}


def test_an_autoscaler_halves_the_load_of_each_pod_and_only_one_that_does_not_follow_is_heard_of(tmp_path):
    def share(step):
        return 50 if step >= 320 else 100

    points = pods(range(1, 6), 0, 380, share) + pods(range(6, 12), 320, 380, share)
    found = scored(tmp_path / "all", points + pod(0, 0, 380, share))
    assert sum(row["alert"] for row in found.scores) >= 6
    assert found.opened == []
    assert found.pools[-1]["expected"] == pytest.approx(50, rel=0.05)
    found = scored(tmp_path / "but one", points + pod(0, 0, 380, lambda step: 10 if step >= 320 else 100))
    assert {row["series"] for row in found.opened} == {points[0].series.replace("api-1", "api-0")}
    assert {row["kind"] for row in found.opened} > {"peer"}


def test_the_same_fall_without_more_pods_is_one_group_of_the_pool_and_its_members(tmp_path):
    found = scored(tmp_path, pods(range(6), 0, 380, lambda step: 50 if step >= 320 else 100))
    (group,) = (row for row in found.groups if row["status"] == "closed")
    assert POOL in group["series"]
    assert len(group["series"]) == 7


@pytest.mark.parametrize("successor", [True, False])
def test_a_leader_may_move_but_not_vanish(tmp_path, successor):
    points = pod(0, 0, 380, lambda step: 300 if step < 320 else 100) + pods(range(2, 5), 0, 380)
    found = scored(tmp_path, points + pod(1, 0, 380, lambda step: 300 if step > 321 and successor else 100))
    assert [row["series"] for row in found.opened] == [points[0].series] * (not successor)


@pytest.mark.parametrize(("left", "words"), [(5, None), (2, "8 of its 10"), (0, "all its 10")])
def test_a_pool_that_loses_most_members_while_the_input_goes_on(tmp_path, left, words):
    found = scored(tmp_path, pods(range(left), 0, 200) + pods(range(left, 10), 0, 100) + pods(range(20, 30), 130, 200))
    assert [row["reason"] for row in found.opened] == [f"latency of service=api has lost {words} members."] * bool(
        words
    )
    assert [row["ended_by"] for row in found.incidents if row["status"] == "closed"] == ["recovery"] * bool(words)


def test_a_new_leader_may_be_as_noisy_as_the_one_before(tmp_path):
    points = pod(0, 0, 400, lambda step: 2000 if step < 320 else 100) + pods(range(2, 5), 0, 400)
    assert scored(tmp_path, points + pod(1, 0, 400, lambda step: 100 if step < 320 else 2000)).opened == []
