"""Detectors, threshold rules and drift tests together."""

from itertools import product

import numpy as np
import pytest

from eddyline import Engine, Settings, SettingsError
from eddyline.config import registry
from eddyline.records import STREAMS

RULES = [{"name": name} for name in registry.names("threshold")] + [
    {"name": "entropy", "mode": "sliding", "rule": "contamination", "train": 200},
    {"name": "entropy", "rule": {"name": "likelihood", "recent": 2}, "train": 200},
    {"name": "entropy", "mode": "waiting", "factor": 1, "train": 200},
]
TESTS = [{"name": name} for name in registry.names("drift") if name not in ("none", "detector", "every")] + [
    {"name": "every", "points": 250},
    {"name": "ks", "on": "scores"},
    {"name": "ks", "window": 32, "alpha": 0.05, "step": 1, "memory": 0},
    {"name": "hddm-w", "on": "errors"},
]


def assert_cuts_change_nothing(settings, dimensions):
    """Returns the result of the uncut stream."""
    random = np.random.default_rng(dimensions)
    times, values = 60_000 * np.arange(1500), 20 + random.normal(size=(1500, dimensions))
    values[[600, 700, 800]] += 40
    values[1000:] += 12
    values[random.integers(1500, size=5)] = np.nan
    labels = np.full(1500, -1)
    labels[[600, 650, 800, 1003]] = 0, 1, 1, 0
    whole, engine = Engine("s", settings), Engine("s", settings)
    expected, results, start = whole.feed_many(times, values, labels), [], 0
    while start < len(values):
        end = start + random.choice([1, 2, 7, 100], p=[0.8, 0.1, 0.07, 0.03])
        if end == start + 1 and dimensions == 1 and labels[start] < 0:
            results.append(engine.feed(int(times[start]), values.item(start)))
        else:
            results.append(engine.feed_many(times[start:end], values[start:end], labels[start:end]))
        if random.random() < 0.2:
            engine = Engine.restore(engine.snapshot())
        start = end
    for stream in STREAMS:
        assert [row for result in results for row in getattr(result, stream)] == getattr(expected, stream)
    assert engine.snapshot() == whole.snapshot()
    return expected


@pytest.mark.parametrize("feedback", [False, True])
@pytest.mark.parametrize("dimensions", [1, 3])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_rule_is_the_same_however_the_stream_is_cut_and_restored(rule, dimensions, feedback):
    settings = {"detector": "z-score", "threshold": rule, "drift": "ks", "feedback": feedback}
    assert assert_cuts_change_nothing(settings, dimensions).incidents


@pytest.mark.parametrize("dimensions", [1, 3])
@pytest.mark.parametrize("test", TESTS, ids=str)
def test_a_drift_test_is_the_same_however_the_stream_is_cut_and_restored(test, dimensions):
    assert assert_cuts_change_nothing({"detector": "z-score", "drift": test}, dimensions).drift


@pytest.mark.parametrize("name", registry.names("detector"))
def test_every_detector_takes_every_rule_and_test_that_makes_sense_for_it(name):
    detector = Engine("s", {"detector": name})._engine.recipe.build(1)[0]
    for rule, test in product(RULES, [*TESTS, {"name": "detector"}]):
        settings = {"detector": name, "threshold": rule, "drift": test}
        if test["name"] == "every" and not detector.train_size:
            reason = "no model to refit"
        elif test["name"] == "detector" and not detector.drift_test:
            reason = "no drift test of its own"
        elif test.get("on") == "errors" and not detector.predicts:
            reason = "predicts no value"
        else:
            Settings(settings)
            continue
        with pytest.raises(SettingsError, match=f"does not go with detector '{name}': .*{reason}"):
            Settings(settings)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"threshold": {"name": "likelihood", "window": 40}}, "no score could be anomalous"),
        ({"threshold": {"name": "entropy", "rule": "entropy"}}, "another rule"),
        ({"threshold": {"name": "entropy", "rule": "fixd"}}, "Did you mean 'fixed'"),
        ({"threshold": {"name": "entropy", "rule": {"name": "contamination", "rate": 2}}}, "threshold.rule.rate"),
        ({"threshold": {"name": "entropy", "window": 500}}, "two batches"),
        ({"drift": {"name": "ratio-cdf", "expected": 0.5}}, "share of 1.02"),
        ({"drift": {"name": "ratio-cdf", "tail": 0.9}}, "no anomaly at all"),
        ({"drift": {"name": "ks", "window": 16}}, "can never differ"),
    ],
)
def test_parameters_that_cannot_work_are_refused_with_the_reason(settings, reason):
    with pytest.raises(SettingsError, match=reason):
        Settings({"detector": "z-score", **settings})
