"""Settings and detectors change while a series is under way."""

from collections import Counter

import numpy as np
import pytest

from eddyline import Engine, Result, Settings, SettingsError, codec
from eddyline.config.settings import recipe
from eddyline.engine.series import SeriesEngine
from eddyline.records import Label, Point, Run
from tests.fuzzing import draws

T0, MINUTE = 1_700_000_000_000, 60_000
Z = {"detector": {"name": "z-score", "train": 20}, "retrain.lag": 0}
RATE = {"transform": "rate"}


def minutes(points):
    return T0 + MINUTE * np.arange(points)


def recipe_of(settings):
    return recipe(Settings(settings), "s")


def uninstalled(snapshot):
    """The snapshot as a detector would have written it that is not installed here."""
    state = codec.unpack(codec.SNAPSHOT, snapshot)
    return codec.pack(codec.SNAPSHOT, state | {"recipe": state["recipe"].replace(b"z-score", b"removed")})


@pytest.mark.parametrize("names", [None, ["in", "out"]])
def test_a_series_whose_new_detector_takes_one_value_starts_again_with_that_shape(names):
    engine = Engine("s", Z | RATE)
    engine.feed_many(minutes(30), np.arange(60).reshape(30, 2), names=names)
    engine = Engine.restore(engine.snapshot(), RATE | {"detector": "htm"})
    later = minutes(34)[30:].tolist()
    assert engine.feed(later[0], {"in": 1, "out": 2}).rejected[0].reason == "dimensions"
    assert [row.value for row in engine.feed_many(later[1:], [0, 60, 180]).scores] == [None, 1, 2]


def test_a_counters_missing_dimension_has_no_rate_and_spoils_no_later_one():
    counters = np.arange(40.0)[:, None] * [60, 120] + [0, 1e6]
    counters[[0, 1, 30], 1] = np.nan
    result = Engine("s", {"detector": {"name": "z-score", "train": 20}} | RATE).feed_many(minutes(40), counters)
    assert [row.value for row in result.scores[1:]] == [[1, None if i in (1, 2, 30) else 2] for i in range(1, 40)]


def test_the_detector_sees_the_last_rate_of_a_missing_dimension():
    counters = np.arange(40.0)[:, None] * [60, 120]
    counters[30, 1] = np.nan
    result = Engine("s", Z | RATE).feed_many(minutes(40), counters)
    assert [row.score for row in result.scores[29:33]] == [0, 0, 0, 0]


def test_points_that_new_settings_release_survive_the_next_snapshot():
    engine = Engine("s", Z | {"input.reorder": "5m"})
    scores = engine.feed_many(minutes(20), np.arange(20)).scores
    engine = Engine.restore(Engine.restore(engine.snapshot(), Z).snapshot())
    assert [row.value for row in scores + engine.finish().scores] == list(range(20))
    assert Engine.restore(engine.snapshot()).finish() == Result()


def test_a_silence_outlasts_a_change_of_detector_and_ends_at_the_next_point():
    engine, result = SeriesEngine("s", recipe_of(Z | {"silence": "5m"})), Result()
    engine.take(Point("s", T0, 1.0), result)
    engine.fall_silent(result)
    engine.reconfigure(recipe_of({"detector": "mad", "silence": "5m"}), result)
    engine.take(Point("s", T0 + 9 * MINUTE, 1.0), result)
    assert [(row.status, row.end) for row in result.incidents] == [("open", None), ("closed", T0 + 9 * MINUTE)]


@pytest.mark.parametrize(("ending", "minutes"), [(SeriesEngine.finish, 5), (SeriesEngine.expire, 60)])
def test_only_expiry_says_that_a_silence_lasted_that_long(ending, minutes):
    engine, result = SeriesEngine("s", recipe_of(Z | {"silence": "5m", "expire": "1h"})), Result()
    engine.take(Point("s", T0, 1.0), result)
    engine.fall_silent(result)
    ending(engine, result)
    assert result.incidents[-1].end == T0 + minutes * MINUTE


def test_a_series_whose_detector_is_gone_starts_again_from_its_window():
    engine, values = Engine("s", Z | {"input.reorder": "2m"}), np.random.default_rng(0).normal(size=300)
    values[-3] = 50
    (opened,) = engine.feed_many(minutes(300), values).incidents[-1:]
    snapshot = uninstalled(engine.snapshot())
    with pytest.raises(SettingsError, match=r"Unknown detector 'removed'.* under other settings"):
        Engine.restore(snapshot)
    result = Engine.restore(snapshot, {"detector": "mad"}).finish()
    assert [(row.id, row.status) for row in result.incidents] == [(opened.id, "closed")]
    fresh = Engine("s", {"detector": "mad"}).feed_many(minutes(300)[-258:], values[-258:])
    assert [row.score for row in result.scores] == [row.score for row in fresh.scores[-2:]] != [None, None]


def test_a_series_whose_stored_parameters_are_no_longer_valid_starts_again_too():
    engine = Engine("s", Z)
    engine.feed_many(minutes(50), np.arange(50))
    state = codec.unpack(codec.SNAPSHOT, engine.snapshot())
    state["recipe"] = state["recipe"].replace(b'"train"', b'"renamed"')
    assert Engine.restore(codec.pack(codec.SNAPSHOT, state), Z).feed(T0 + 50 * MINUTE, 9.5).scores[0].score == 0


CHOICES = {
    "detector": [Z["detector"], Z["detector"], {"name": "z-score", "train": 30}, "mad", "htm"],
    "threshold": ["fixed", "contamination", *({"name": "entropy", "mode": "waiting", "window": n} for n in (8, 13))],
    "drift": ["none", {"name": "every", "points": 25}],
    "transform": ["none", "rate"],
    "input.reorder": [0, "3m", "10m"],
    "retrain.lag": [0, 7],
    "incidents.gap": [0, 30],
    "feedback": [False, True],
    "direction": ["both", "up"],
    "sensitivity": [1, 5],
    "seed": [0, 1],
    "silence": ["2m"],
}
SHAPES = [(1, None), (1, ("a",)), (2, None), (2, ("a", "b"))]
SLOPE = 3.0


def story(seed):
    """Steps of a messy stream: records, timers, and changes of a few settings at a time."""
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    def valid(settings):
        return recipe_of(settings | {"drift": "none"} if settings["detector"] in ("mad", "htm") else settings)

    settings, shape, minute = {key: pick(options) for key, options in CHOICES.items()}, pick(SHAPES), 0
    yield "settings", valid(settings)
    for _ in range(80):
        step = pick(["points"] * 8 + ["settings", "settings", "uninstall", "silence", "flush", "label", "shape"])
        if step == "points":
            size = pick([1, 1, 4, 30])
            steps = minute + np.arange(size) + random.choice([0, -2, -20], size, p=[0.92, 0.05, 0.03])
            minute += size
            # Counters that rise steadily, so that any other rate is a false one.
            values = np.repeat(1e4 + SLOPE * 60.0 * steps[:, None], shape[0], axis=1)
            values[random.random(values.shape) < 0.1] = np.nan
            labels = random.choice([-1, 0, 1], size, p=[0.8, 0.1, 0.1]).astype(np.int8)
            yield "take", Run("s", T0 + MINUTE * steps, values, labels, shape[1])
        elif step in ("settings", "uninstall"):
            settings = settings | {key: pick(options) for key, options in CHOICES.items() if random.random() < 0.3}
            yield step, valid(settings)
        elif step == "label":
            yield "take", Label("s", T0 + MINUTE * (minute - int(random.integers(9))), pick([0, 1]))
        elif step == "shape":
            shape = pick(SHAPES)
        else:
            yield step, None


def play(steps, restoring):
    engine, result = SeriesEngine("s", steps[0][1]), Result()
    for step, argument in steps[1:]:
        if step == "uninstall":
            engine = SeriesEngine.restore(uninstalled(engine.snapshot()))
        elif restoring:
            engine = SeriesEngine.restore(engine.snapshot())
        if step == "take":
            engine.take(argument, result)
        elif step == "silence":
            if result.scores:
                engine.fall_silent(result)
        elif step == "flush":
            engine.flush(result)
        else:
            engine.reconfigure(argument, result)
    engine.finish(result)
    return result


@pytest.mark.parametrize("seed", draws(60))
def test_the_invariants_hold_when_settings_and_detectors_change_at_random_points(seed):
    steps = list(story(seed))
    result = play(steps, restoring=False)
    assert play(steps, restoring=True) == result

    given = [time for _, run in steps if isinstance(run, Run) for time in run.times.tolist()]
    answered = Counter(row.time for row in result.scores + [r for r in result.rejected if r.reason != "bad-label"])
    assert answered == Counter(given)

    for row in result.scores:
        assert row.score is None or 0 <= row.score <= 1
        if row.raw and row.value:
            rates = row.value.values() if isinstance(row.value, dict) else np.ravel(row.value)
            assert set(rates) <= {SLOPE, None}

    statuses = {}
    for incident in result.incidents:
        statuses.setdefault(incident.id, []).append(incident.status)
        assert incident.end is None or incident.start <= incident.end <= max(given) + 3 * MINUTE
    assert all(seen == ["open", "closed"] for seen in statuses.values())
