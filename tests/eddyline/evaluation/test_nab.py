import math

import numpy as np
import pyarrow.csv
import pytest

from eddyline import Settings
from eddyline.evaluation.corpus import read_corpus
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.nab import PROFILES, nab_best, nab_score
from tests.fuzzing import draws


def windowed(size, windows):
    labels = np.zeros(size, np.int8)
    for first, last in windows:
        labels[first : last + 1] = 1
    return Labelled.of("s", np.arange(size), np.zeros(size), labels)


def naive(corpus, flags, profile):
    """The definition, row by row."""

    def sigmoid(y):
        return -1 if y > 3 else 2 / (1 + math.exp(5 * y)) - 1

    fp, fn = PROFILES[profile]
    raw = count = 0
    for series, flagged in zip(corpus, flags, strict=True):
        skipped = min(int(0.15 * len(series)), 750)
        rows = [row for row in range(skipped, len(series)) if flagged[row]]
        for left, right in series.windows:
            inside = [row for row in rows if left <= row <= right]
            if right >= skipped:
                count += 1
                raw += sigmoid(-(right - inside[0] + 1) / (right - left + 1)) / sigmoid(-1) if inside else -fn
        for row in rows:
            before = [(left, right) for left, right in series.windows if right < row]
            if not series.labels[row]:
                raw += fp * sigmoid((row - before[-1][1]) / max(np.ptp(before[-1]), 1)) if before else -fp
    return 100 * (raw + fn * count) / (count + fn * count)


@pytest.fixture(scope="module")
def nab(data):
    return read_corpus([str(data / "nab")], Settings()).series


@pytest.mark.parametrize(
    ("entry", "published"),
    [("ARTime", (74.85, 65.15, 80.36)), ("knncad", (57.99, 43.41, 64.81)), ("numenta", (70.10,))],
)
def test_published_entries_get_their_published_scores(data, nab, entry, published):
    folder = data / "nab" / "detector-scores" / entry
    files = (folder / f"{series.name.replace('/', f'/{entry}_')}.csv.gz" for series in nab)
    scores = [pyarrow.csv.read_csv(file)["anomaly_score"].to_numpy().astype(float) for file in files]
    for profile, figure in zip(PROFILES, published, strict=False):
        assert round(nab_best(nab, scores, profile).score, 2) == figure


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("seed", draws(4))
def test_the_sweep_finds_what_trying_every_threshold_finds(profile, seed):
    rng = np.random.default_rng(seed)
    corpus = [windowed(120, [(2, 6), (14, 30), (60, 60), (100, 119)]), windowed(80, [(40, 55)]), windowed(50, [])]
    scores = [(rng.random(len(s)) ** 3 + 0.3 * s.labels * rng.random(len(s))).round(1) for s in corpus]
    scores[0][rng.random(120) < 0.2] = np.nan
    tried = {level: naive(corpus, [s >= level for s in scores], profile) for level in [*np.arange(15) / 10, math.inf]}
    for level, figure in tried.items():
        assert nab_score(corpus, [s >= level for s in scores], profile) == pytest.approx(figure, abs=1e-9)
    best = nab_best(corpus, scores, profile)
    assert best.score == pytest.approx(max(tried.values()))
    assert tried[best.threshold] == pytest.approx(best.score)


def test_silence_scores_0_and_the_earliest_detections_100():
    corpus = [windowed(200, [(50, 70), (150, 160)])]
    assert nab_score(corpus, [np.zeros(200, bool)]) == 0
    assert nab_score(corpus, [np.isin(np.arange(200), (50, 150))]) == pytest.approx(100)


def test_a_score_that_only_does_harm_is_best_never_used():
    assert nab_best([windowed(200, [(150, 160)])], [np.ones(200)]) == (0, math.inf)


def test_without_a_window_there_is_no_score():
    assert math.isnan(nab_score([windowed(100, [])], [np.ones(100, bool)]))
