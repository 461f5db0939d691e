"""The cache and the window, over dictionaries in place of Flink's state, so that any moment can be a crash."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eddyline import Result, Settings, SnapshotError
from eddyline.config.settings import recipe
from eddyline.engine.series import SeriesEngine
from eddyline.engine.training import train
from eddyline.records import Label, Point, Run
from state.counts import Counts
from state.keyed import BYTES_FOR_A_NOTE, KeyedEngines

SETTINGS = Settings({"detector": "z-score", "drift": {"name": "every", "points": 150}, "feedback": True})


class Keyed:
    """Stands for a value state or a list state."""

    def __init__(self):
        self.key, self.stored = None, defaultdict(list)

    def value(self):
        return self.stored[self.key] or None

    def update(self, value):
        self.stored[self.key] = value

    def add(self, value):
        self.stored[self.key].append(value)

    def add_all(self, values):
        self.stored[self.key] += values

    def clear(self):
        self.stored.pop(self.key, None)

    get = value


class Worker:
    def __init__(self, budget, settings=SETTINGS):
        self.settings = settings
        self.snapshot, self.window, self.budget, self.fits, self.result = Keyed(), Keyed(), budget, 0, Result()
        self.restart()

    def restart(self):
        self.engines = KeyedEngines(self.snapshot, self.window, self.settings, self.train, self.budget, Counts())

    def train(self, request):
        self.fits += 1
        return train(request)

    def take(self, record, *more):
        self.snapshot.key = self.window.key = record.series
        live = self.engines.cache.get(record.series) or self.engines.load(record.series, self.result)
        self.engines.take(live, [record, *more], self.result)
        return live


@given(seed=st.integers(0, 10**6), budget=st.sampled_from([0, 10**9]))
def test_crashes_and_evictions_change_nothing_and_train_nothing_twice(seed, budget):
    random, worker, clean = np.random.default_rng(seed), Worker(budget), Result()
    engines = {name: SeriesEngine(name, recipe(SETTINGS, name)) for name in "ab"}
    for step in range(250):
        name, time, kind = "ab"[random.integers(2)], 100 * step, random.random()
        record = Point(name, time, random.choice([random.standard_t(2), np.nan], p=[0.95, 0.05]).item())
        if kind < 0.1:
            record = Run(name, time + np.arange(30), random.normal(size=(30, 1)))
        elif kind < 0.15:
            record = Label(name, time - 100, 0)
        worker.take(record)
        engines[name].take(record, clean)
        if random.random() < 0.02:
            worker.restart()
    assert worker.result == clean
    assert worker.fits == sum(engine.swaps for engine in engines.values()) > 0


def test_series_that_come_in_turn_still_hit_a_cache_that_holds_half_of_them():
    probe = Worker(10**9)
    probe.take(Point("a", 0, 1.0))
    worker = Worker(50 * probe.engines.counts.cache_bytes)
    for step in range(20):
        for series in range(100):
            worker.take(Point(f"{series:02}", step, 1.0))
            assert worker.engines.counts.cache_bytes <= worker.budget
    assert worker.engines.counts.cache_misses < 0.6 * 2000


def test_runs_that_are_replayed_after_every_batch_score_as_single_points_do():
    random, settings, clean = np.random.default_rng(0), Settings(), Result()
    worker, engine = Worker(10**9, settings), SeriesEngine("a", recipe(settings, "a"))
    times, values = 60_000 * np.arange(3000), random.normal(size=3000)
    values[[700, 1200, 1700, 2200]], times[[900, 2500]] = (np.nan, np.inf, 1e70, 50), 0
    points = [Point("a", time, value) for time, value in zip(times.tolist(), values.tolist(), strict=True)]
    for start in range(0, len(points), 60):
        worker.take(*points[start : start + 30])
        worker.take(*points[start + 30 : start + 60])
        worker.restart()
    for point in points:
        engine.take(point, clean)
    assert worker.result == clean
    assert worker.take(Label("a", 0, 0)).engine.snapshot() == engine.snapshot()


def test_what_is_known_of_an_evicted_series_is_kept_for_a_bounded_number_of_them():
    worker = Worker(20 * BYTES_FOR_A_NOTE)
    for series in range(500):
        worker.take(Point(str(series), 0, 1.0)).alarm = series + 1
    kept = list(worker.engines.notes)
    assert len(kept) == 20
    assert worker.take(Point(kept[-1], 1, 1.0)).alarm == int(kept[-1]) + 1
    worker.restart()
    assert worker.take(Point(kept[-2], 1, 1.0)).alarm == 0


def test_the_window_stays_short():
    worker = Worker(10**9)
    for step in range(2000):
        worker.take(Point("a", step, np.nan if step else 1.0))
        assert len(worker.window.stored["a"]) <= 512
    assert worker.engines.counts.snapshots < 20


def test_a_damaged_snapshot_is_an_error_and_is_not_overwritten():
    worker = Worker(10**9)
    worker.take(Point("a", 0, 1.0))
    damaged = worker.snapshot.stored["a"] = worker.snapshot.stored["a"][:-1]
    worker.restart()
    with pytest.raises(SnapshotError, match="Series 'a': This snapshot is damaged"):
        worker.take(Point("a", 1, 1.0))
    assert worker.snapshot.stored["a"] == damaged


def test_a_series_that_runs_out_in_late_history_is_still_open_after_an_incident_that_is_over():
    worker, at = Worker(10**9, Settings({"detector": "mad", "limits.low": 0})), np.arange(1500)
    values = (1600.0 - at + 900 * (at == 1300))[:, None]
    worker.snapshot.key = worker.window.key = "s"
    live = worker.engines.load("s", worker.result)
    worker.engines.take(live, [Run("s", 300_000 * at, values)], worker.result, past=True)
    assert {(row.kind, row.history) for row in worker.result.incidents} == {("spike", True)}
    worker.take(Point("s", 300_000 * 1500, 100.0))
    opened, (progress,) = worker.result.incidents[-1], live.engine.incidents.progress
    assert (opened.kind, bool(opened.history), progress.id, progress.urgent) == ("runs-out", False, opened.id, True)
