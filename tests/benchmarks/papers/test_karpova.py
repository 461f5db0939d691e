import numpy as np
import pytest

from benchmarks.papers.karpova import verdicts
from benchmarks.papers.karpova.models import hamming_change
from eddyline import Settings
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.evaluation.replay import replay


@pytest.mark.parametrize("mode", ["waiting", "sliding"])
def test_verdicts_drawn_from_one_replay_are_the_engines_under_that_limit_and_rule(mode):
    random, steps = np.random.default_rng(0), np.arange(1510)
    values = 20 + random.normal(size=1510) * np.where(steps % 700 > 550, 2, 1)
    series = Labelled.of("s", 60_000 * steps, values, (steps % 700 > 550).astype(np.int8))
    shipped = Settings({"detector": "spectral-residual"})
    entropy = {"mode": mode, "window": 35, "factor": 2.0, "train": 400}
    eased = shipped.updated({"threshold": {"name": "entropy", **entropy}})
    run, ease, truth = replay(series, shipped), verdicts.eases(series, **entropy), series.labels == 1

    assert (verdicts.flags(series, run, {"name": "fixed"}, ease) == replay(series, eased).anomaly).all()
    counts = verdicts.at_each_limit(truth, verdicts.ratios(run) / verdicts.shares(ease))[12]
    lowered = replay(series, eased.updated({"detector.deviations": 5 * verdicts.LIMITS.item(12)}))
    assert counts == Confusion.of(truth, lowered.anomaly) != verdicts.at_each_limit(truth, verdicts.ratios(run))[12]


def test_the_hamming_change_leaves_out_the_batches_from_the_first_anomaly_to_the_last():
    truth, flags = np.zeros((2, 300), np.bool_)
    truth[[70, 130]] = flags[:6] = flags[60:210] = True
    assert hamming_change(truth, flags) == pytest.approx(30 / 120 - 6 / 60)
    assert np.isnan(hamming_change(truth[:180], flags[:180]))
