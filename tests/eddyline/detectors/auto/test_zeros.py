"""A small count that stops, and those that only look as if they had."""

import numpy as np
import pandas as pd
import pytest

import eddyline
from eddyline import Engine

MINUTE = 60_000


def counts(seed, mean, points):
    return np.random.default_rng(seed).poisson(mean * (1 + 0.3 * np.sin(np.arange(points) / 229))).astype(float)


def opened(values):
    result = Engine("orders").feed_many(MINUTE * np.arange(len(values)), values)
    return [one for one in result.incidents if one.status == "open"]


@pytest.mark.parametrize(("mean", "windows"), [(5, 6), (10, 3), (13, 3), (30, 2), (300, 2)])
@pytest.mark.parametrize("before", [300, 3000])
def test_an_outage_pages_within_a_few_windows(mean, windows, before):
    values, times = (
        np.append(counts(before, mean, before), np.zeros(20)),
        pd.date_range("2026", freq="min", periods=before + 20, tz="UTC"),
    )
    groups = eddyline.backtest(pd.DataFrame({"time": times, "orders": values})).groups
    (page,) = groups.critical_since.dropna()
    assert times[before] <= page < times[before + windows]


def test_the_reason_gives_the_length_and_the_count_and_a_second_outage_is_found_too():
    values = counts(0, 13, 6000)
    values[3000:3030] = values[4500:4530] = 0
    first, second = opened(values)
    assert (first.start, first.kind) == (3001 * MINUTE, "dip")
    assert first.reason.startswith("The count has been 0 for 2 minutes, where about 1")
    assert 4500 <= second.start // MINUTE < 4510


@pytest.mark.parametrize("mean", [0.3, 1, 3, 8])
@pytest.mark.parametrize("bursts", [0, 1])
def test_healthy_counts_have_no_such_run(mean, bursts):
    random = np.random.default_rng([bursts, 1])
    rates = mean * (1 + 0.9 * np.sin(np.arange(100_000) / 229)) * (random.exponential(size=100_000) if bursts else 1)
    assert not [one for one in opened(random.poisson(rates).astype(float)) if "has been 0" in one.reason]


def test_a_level_that_wanders_to_zero_is_no_count_of_events():
    walk = np.abs(np.random.default_rng(0).normal(0, 0.15, 50_000).cumsum() % 12 - 6).round()
    assert (walk == 0).sum() > 1000
    assert not [one for one in opened(walk) if "has been 0" in one.reason]
