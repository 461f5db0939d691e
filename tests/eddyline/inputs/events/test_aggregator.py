"""The aggregator against pandas, and its windows at the edges of an input."""

import math

import numpy as np
import pandas as pd
import pytest
from ddsketch import DDSketch

from eddyline.config.settings import Settings, schema
from eddyline.inputs.events.aggregator import Aggregator
from eddyline.inputs.events.coverage import LONGEST_QUIET
from eddyline.inputs.events.records import RecordReader
from eddyline.inputs.events.statistics import ACCURACY
from eddyline.records import Rejected
from tests import events
from tests.events import MINUTE, START


class Job:
    """Each call is made by a new aggregator, as after a crash."""

    def __init__(self, store=None, **options):
        self.settings = Settings({"events": {"every": "1m"} | options})
        self.store, self.outputs, self.reader = {} if store is None else store, [], RecordReader(self.settings)

    @property
    def restored(self):
        return Aggregator(schema(self.settings).events, self.store)

    def add(self, rows):
        table, rejected = self.reader.read(events.records(rows) if isinstance(rows, pd.DataFrame) else rows)
        assert not rejected
        self.outputs += self.restored.add(table)
        return self

    def close(self, minute):
        self.outputs += self.restored.close(START + round(minute * MINUTE))
        return self

    def finish(self):
        self.outputs += self.restored.finish()
        return self

    def values(self, series="count"):
        found = sorted(events.points(self.outputs).items())
        return [None if math.isnan(value) else value for (name, _), value in found if name == series]

    def rejected(self):
        return [(each.reason, each.time) for each in self.outputs if isinstance(each, Rejected)]


def steady(first, stop, **fields):
    """An event each second, between two minutes."""
    return [{"time": START + second * 1000, **fields} for second in range(round(first * 60), round(stop * 60))]


def as_bytes(job):
    return {key: np.float64(value).tobytes() for key, value in events.points(job.outputs).items()}


@pytest.mark.parametrize("seed", range(3))
def test_aggregates_equal_pandas_to_the_same_bits_however_events_are_cut_shuffled_and_crashed(seed):
    frame, random = events.requests(seed, 8000, 600 * MINUTE), np.random.default_rng(seed)
    whole = Job(**events.SETTINGS["events"]).add(frame).finish()
    events.assert_agree(events.points(whole.outputs), events.expected(frame))

    frame["arrival"] = frame.time + random.integers(0, 30_000, len(frame))
    frame, live = frame.sort_values("arrival"), Job(**events.SETTINGS["events"])
    for rows in np.split(np.arange(len(frame)), np.unique(random.integers(1, len(frame), 70))):
        live.add(part := frame.iloc[rows])
        if seed and random.random() < 0.5:
            live.close((part.arrival.max() - 30_000 - START) / MINUTE)
    assert as_bytes(live.finish()) == as_bytes(whole)
    assert not live.rejected()
    assert set(live.store) == {"head", "keys"}


def test_a_sum_is_rounded_only_once():
    amounts = [1e16, 0.1, -1e16, 0.2, 5e-324, -0.0] * 10
    rows = [row | {"x": amount} for row, amount in zip(steady(0, 1), amounts, strict=True)]
    assert Job(measures="sum(x)").add(rows).finish().values("sum(x)") == [math.fsum(amounts)]


def test_sketches_of_many_values_keep_their_error_and_merge_in_any_order():
    random, measures = np.random.default_rng(0), ["distinct(id)", "p25(x)", "p99(x)"]
    ids, values = random.integers(0, 30_000, 40_001), random.normal(0, 100, 40_001)
    rows = [
        {"time": START + row * 3 // 2 % MINUTE, "id": int(ids[row]), "x": values[row].item()} for row in range(40_001)
    ]
    whole, cut = Job(measures=measures).add(rows).finish(), Job(measures=measures)
    for part in np.split(random.permutation(len(rows)), [10, 4000, 9000, 30_000]):
        cut.add([rows[row] for row in part])
    assert as_bytes(cut.finish()) == as_bytes(whole)
    assert whole.values("distinct(id)") == [pytest.approx(len(set(ids)), rel=0.032)]
    sketch = DDSketch(ACCURACY)
    for value in values:
        sketch.add(value)
    assert whole.values("p25(x)") + whole.values("p99(x)") == list(map(sketch.get_quantile_value, (0.25, 0.99)))


def test_a_quiet_key_and_a_quiet_input_give_zeros_and_missing_means():
    job = Job(by="shop", measures=["count", "mean(x)"]).add(steady(0, 1, shop="a", x=2) + steady(1, 3, shop="b", x=4))
    job.close(5.9)
    assert job.values("count{shop=a}") == [60, 0, 0, 0, 0]
    assert job.values("count{shop=b}") == [60, 60, 0, 0]
    assert job.values("mean(x){shop=b}") == [4, 4, None, None]


def test_each_event_of_a_closed_window_is_rejected():
    job = Job().add(steady(0, 2)).close(1).add([{"time": START + late} for late in (5, 5, MINUTE)]).close(2)
    assert job.values() == [60, 61]
    assert job.rejected() == [("late", START + 5)] * 2


def test_a_window_that_is_covered_in_part_has_a_mean_but_no_count():
    job = Job(measures=["count", "mean(x)"]).add(steady(0.5, 3.2, x=1)).finish()
    assert (job.values(), job.values("mean(x)")) == ([None, 60, 60, None], [1] * 4)
    assert Job().add(steady(0.5, 3)).close(3).values() == [None, 60, 60]


@pytest.mark.parametrize("minutes", [-20_000_000, -60, 14, 1440, 40_000_000])
def test_a_wrong_clock_does_not_stretch_an_input(minutes):
    wrong = START + minutes * MINUTE
    job = Job().add([{"time": wrong}, *steady(0, 9.5)]).finish()
    assert (job.values(), job.rejected()) == ([60] * 9 + [None], [("bad-timestamp", wrong)])


def test_an_outage_near_the_end_is_no_wrong_clock():
    assert Job().add(steady(0, 50) + steady(70, 71)).finish().values() == [60] * 50 + [0] * 20 + [60]


def test_inputs_that_are_months_apart_have_no_zeros_between_them():
    assert Job().add(steady(0, 2.5) + steady(90_000.5, 90_002)).finish().values() == [60, 60, None, None, 60]


def test_a_key_that_stays_quiet_is_forgotten_and_makes_room():
    job = Job(by="pod", max_keys=1).add(steady(0, 1, pod="a")).add(steady(0, 1, pod="b")[:2])
    assert [reason for reason, _ in job.rejected()] == ["too-large"] * 2
    job.close(20_000).add(steady(20_000, 20_001, pod="b")).close(20_001)
    assert job.values("count{pod=a}") == [60] + [0] * LONGEST_QUIET
    assert job.values("count{pod=b}") == [60]


def test_windows_that_may_have_lost_events_have_no_counts():
    job = Job().add(steady(0, 1) + steady(3.5, 5)).close(1)
    job.restored.lose(START + round(3.5 * MINUTE))
    assert job.close(5).values() == [60, None, None, None, 60]


def test_other_measures_begin_anew_and_account_for_the_open_windows():
    before = Job(measures=["count", "max(x)"]).add(steady(0, 1.5, x=1)).close(1)
    after = Job(before.store, measures=["sum(x)"]).add(steady(1.5, 3, x=1)).close(3)
    assert after.values("sum(x)") == [None, 60]
    assert "with 30 events" in after.outputs[0].detail
