"""What lasts too long, what only rises, what comes back, and what must not blind the detector."""

import re

import numpy as np
import pytest

from benchmarks.auto.situations import SITUATIONS
from benchmarks.auto.unseen import UNSEEN
from eddyline import Engine
from tests.eddyline.detectors.auto.streams import DAY, MINUTE, START, alerts, closed, noise, run
from tests.fuzzing import draws


def told(name, seed=0, **settings):
    situation, engine = UNSEEN[name](np.random.default_rng(seed)), Engine("s", settings)
    incidents = engine.feed_many(situation.times, situation.values).incidents + engine.finish().incidents
    return [one for one in incidents if one.start >= situation.times[situation.judged_from]]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("replicas_pinned", r"The value has stayed at \d+ for [\d.]+ hours; it usually does for \d+ minutes\."),
        ("floor_lifts", r"The value has not been back at 0 for [\d.]+ hours; it usually is within [\d.]+ minutes\."),
        ("backup_age", r"The value has risen to [\d,]+ without starting again, as it usually does by 8[\d,]+\."),
        ("month_to_date", r"The value, now [\d,]+, rises by [\d.]+ an hour, where [\d.]+ is usual\."),
    ],
)
def test_the_reason_says_what_has_lasted_or_risen(name, reason):
    assert any(re.fullmatch(reason, incident.reason) for incident in told(name))


def test_stays_belong_to_the_member_variance():
    assert not any("back at" in one.reason for one in told("floor_lifts", **{"detector.without": ["variance"]}))


@pytest.mark.parametrize("name", SITUATIONS | UNSEEN)
def test_no_reason_is_nonsense(name):
    situation = (SITUATIONS | UNSEEN)[name](np.random.default_rng(7))
    for incident in run(situation.values, times=situation.times).incidents:
        numbers = re.findall(r"-?\d[\d,]*\.?\d*(?:e-?\d+)?", re.sub(r"\d\d:\d\d|\d-\w+ cycle", "", incident.reason))
        assert situation.values.min() < 0 or not any(number.startswith("-") for number in numbers), incident.reason
        assert len(numbers) != 2 or numbers[0] != numbers[1] or "stayed" in incident.reason, incident.reason


def test_a_small_change_in_a_steady_series_counts_if_it_lasts():
    values = np.full(3000, 100.0)
    values[1000], values[2000:2100] = 99.85, 99.85
    [row] = alerts(run(values))
    assert 2000 < row < 2012


@pytest.mark.parametrize("days", [4, 9])
def test_a_long_outage_becomes_normal_and_the_old_pattern_is_known_again(days):
    day = np.arange(0, 16 + days, 5 / 1440)
    values = np.where((day > 14) & (day < 14 + days), 0, 100 + 40 * np.sin(2 * np.pi * day) + noise(len(day), 0))
    result = run(values, 5 * MINUTE)
    assert [incident.ended_by for incident in closed(result)] == ["new-normal"]
    assert result.scores[(14 + days) * 288 - 5].expected == 0
    assert max(abs(point.value - point.expected) for point in result.scores[-280:]) < 6


def test_a_series_that_comes_back_at_another_level_is_one_more_incident_at_most():
    values = np.repeat([100.0, 0, 400], [3000, 1500, 3000]) * (1 + 0.01 * noise(7500, 0))
    result = run(values, 5 * MINUTE)
    assert alerts(result) in ([3000], [3000, 4500])
    assert result.scores[-1].expected == pytest.approx(400, abs=5)


@pytest.mark.parametrize("seed", draws(3))
@pytest.mark.parametrize("steps", [(MINUTE, 10 * MINUTE), (5 * MINUTE, MINUTE // 2)])
def test_a_change_of_step_does_not_silence_a_series(steps, seed):
    times = START + np.repeat(steps, [4000, 100]).cumsum()
    values = 100 + 20 * np.sin(2 * np.pi * times / DAY) + noise(4100, seed)
    values[4015] += 30
    assert alerts(run(values, times=times), since=3000) == [4015]


@pytest.mark.parametrize("seed", draws(3))
def test_huge_incidents_do_not_hide_a_small_one_some_days_later(seed):
    values = 100 + noise(9050, seed) + 8 * np.sin(np.arange(9050) * 2 * np.pi / 1440)
    for row in np.linspace(1500, 4900, 10).astype(int):
        values[row : row + 10] += 500
    values[9000:9005] += 15
    assert any(9000 <= row < 9005 for row in alerts(run(values)))


@pytest.mark.parametrize("name", ["backup_age", "back_after_quota", "replicas_pinned"])
def test_cuts_and_restores_change_nothing(name):
    situation, random = UNSEEN[name](np.random.default_rng(1)), np.random.default_rng(0)
    engine, scores = Engine("s"), []
    for rows in np.split(np.arange(len(situation.times)), np.unique(random.integers(1, len(situation.times), 60))):
        scores += engine.feed_many(situation.times[rows], situation.values[rows]).scores
        engine = Engine.restore(engine.snapshot())
    assert scores == run(situation.values, times=situation.times).scores
