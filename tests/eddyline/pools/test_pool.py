import msgspec
import numpy as np
import pytest

from eddyline import Settings, codec
from eddyline.config.settings import pool_of
from eddyline.errors import SnapshotError
from eddyline.pools.contributions import Contribution, Outcome
from eddyline.pools.pool import VERSION, Pool
from eddyline.records import Dismissed
from tests.pooled import POOL, at, pod, pods, rolling

SETTINGS = Settings({"detector": "mad"})


def give(pool, points):
    pool.take([Contribution(POOL, point.series, [point.time], [point.value]) for point in points], Outcome())


def spelled(outcomes):
    parts = ("pools", "incidents", "news")
    return [sorted(msgspec.json.encode(row) for out in outcomes for row in getattr(out, part)) for part in parts]


@pytest.mark.parametrize("seed", range(4))
def test_it_gives_the_same_bytes_however_its_input_is_ordered_cut_and_restored(seed):
    random = np.random.default_rng(seed)
    points = rolling(6, 100, 220, 140, staggered=seed % 2) + pod(50, 60, 90, 300) + pod(51, 5, 10) + pod(51, 150, 200)
    points = [point for point in points if random.random() > 0.02 * (seed > 1)]
    give(whole := Pool(POOL, SETTINGS), points)
    expected = spelled(list(whole.finish()))
    assert {msgspec.json.decode(row)["kind"] for row in expected[1]} > {"peer"}

    pool, outcomes, before = Pool(POOL, SETTINGS), [], 0
    for horizon in [*sorted(random.integers(at(0), at(220), 150).tolist()), at(300)]:
        give(pool, random.permutation([point for point in points if before < point.time <= horizon + 90_000]))
        outcomes += pool.settle(horizon)
        pool, before = Pool.restore(pool.snapshot(), SETTINGS), horizon + 90_000
    assert spelled([*outcomes, *pool.finish()]) == expected


def test_its_state_levels_off_under_a_churn_of_100_000_pods():
    pool, sizes, random = Pool(POOL, SETTINGS), [], np.random.default_rng(0)
    # Fifty pods are born at each step, and live for twelve. Each thousand has a new version.
    for first in range(0, 2000, 100):
        born = []
        for number in range(50 * first, 50 * (first + 100)):
            name, start = f"latency{{pod=p{number:06},service=api,version={number // 1000:03}}}", number // 50
            times = [at(step) for step in range(start, start + 12)]
            born += [Contribution(POOL, name, times, random.normal(100, 3, 12).tolist(), ended=at(start + 22))]
        pool.take(born, Outcome())
        assert sum(len(out.pools) for out in pool.settle(at(first + 99))) == 100
        sizes.append(len(pool.snapshot()))
    assert max(sizes[10:]) <= 1.02 * max(sizes[:10]) < 2_000_000


def test_a_dismissed_peer_incident_stays_closed_until_that_is_undone():
    points, pool = pods(range(5), 0, 100) + pod(5, 50, 100, 300), Pool(POOL, SETTINGS)
    give(pool, points)
    (opened,) = (row for out in pool.settle(at(70)) for row in out.incidents)

    def note(until, undo):
        dismissed = Dismissed(opened.series, 0, "group", [opened.id], undo)
        pool.take([Contribution(POOL, opened.series, dismissed=dismissed)], out := Outcome())
        return [(row.status, row.id == opened.id) for one in (out, *pool.settle(at(until))) for row in one.incidents]

    assert note(80, undo=False) == [("closed", True)]
    assert note(90, undo=True) == [("open", False)]


@pytest.mark.parametrize("unwatched", [False, True])
def test_members_that_are_only_no_longer_watched_are_no_loss(unwatched):
    points, pool = pods(range(5), 0, 100), Pool(POOL, SETTINGS)
    give(pool, points)
    names = sorted({point.series for point in points})
    pool.take([Contribution(POOL, name, ended=at(102), unwatched=unwatched) for name in names], Outcome())
    assert [row.kind for out in pool.settle(at(110)) for row in out.incidents] == ["loss"] * (not unwatched)


def test_a_snapshot_from_a_newer_release_is_refused():
    state = codec.unpack(codec.POOL, Pool(POOL, SETTINGS).snapshot())
    with pytest.raises(SnapshotError, match="newer"):
        Pool.restore(codec.pack(codec.POOL, state | {"version": VERSION + 1}), SETTINGS)


@pytest.mark.parametrize(
    ("series", "pool"),
    [
        ('up{job="db", instance="a:9100"}', "up{instance=*,job=db}"),
        ("container_rss{id=/a,image=i:3,name=k8s_a,node=n,pod=a}", "container_rss{id=*,image=*,name=*,node=*,pod=*}"),
        ("queue{name=mail,pod=a}", "queue{name=mail,pod=*}"),
        ("load{node=n}", None),
        ("pod.cpu", None),
    ],
)
def test_the_name_of_a_pool(series, pool):
    assert pool_of(SETTINGS, series) == pool
