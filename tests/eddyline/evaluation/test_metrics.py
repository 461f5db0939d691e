import itertools
import math

import numpy as np
import pytest
from sklearn import metrics as sklearn

from eddyline.evaluation.metrics import Confusion, Events, areas, batches, locates, pareto_auc, wilcoxon
from tests.fuzzing import draws


def sample(seed, size=500):
    """Labels, and scores with many ties."""
    rng = np.random.default_rng(seed)
    truth = rng.random(size) < 0.1
    return truth, (rng.random(size) + 0.4 * truth).round(1)


@pytest.mark.parametrize("seed", draws(3))
def test_pointwise_figures_agree_with_scikit_learn(seed):
    truth, scores = sample(seed)
    flags = scores > 0.85
    counts = Confusion.of(truth[:200], flags[:200]) + Confusion.of(truth[200:], flags[200:])
    recall, specificity = sklearn.recall_score(truth, flags), sklearn.recall_score(~truth, ~flags)
    assert counts.precision == pytest.approx(sklearn.precision_score(truth, flags))
    assert (counts.recall, counts.fpr) == pytest.approx((recall, 1 - specificity))
    assert counts.f1 == pytest.approx(sklearn.f1_score(truth, flags))
    assert counts.hamming == pytest.approx(sklearn.hamming_loss(truth, flags))
    assert counts.harmonic == pytest.approx(2 / (1 / recall + 1 / specificity))


@pytest.mark.parametrize("seed", draws(3))
def test_areas_agree_with_scikit_learn_and_warm_up_ranks_lowest(seed):
    truth, scores = sample(seed)
    scores[:50] = np.nan
    found, filled = areas(truth, scores), np.nan_to_num(scores, nan=-1)
    assert found.roc_auc == pytest.approx(sklearn.roc_auc_score(truth, filled))
    assert found.pr_auc == pytest.approx(sklearn.average_precision_score(truth, filled))


def test_pareto_auc_joins_the_points_that_no_other_beats():
    points = [tuple(point) for point in np.random.default_rng(0).random((40, 2)).round(1)]
    front = {a for a in points if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in points)}
    curve = [(0, 0), *sorted(front), (1, 1)]
    assert pareto_auc(*zip(*points, strict=True)) == pytest.approx(sklearn.auc(*zip(*curve, strict=True)))


def test_basic_nab_weighs_a_false_alarm_at_a_quarter():
    assert Confusion(tp=10, fp=8, fn=3, tn=100).basic_nab == 5


def test_what_is_undefined_is_nan_and_not_zero():
    quiet = Confusion(tn=10)
    undefined = (quiet.precision, quiet.recall, quiet.f1, quiet.harmonic, Events().f1, Events(missed=1).delay)
    assert all(map(math.isnan, (*undefined, *areas(np.zeros(5, bool), np.arange(5.0)))))


def test_an_anomaly_is_found_once_by_its_first_alert():
    events = Events.of(np.array([[10, 19], [30, 39], [50, 50]]), np.isin(np.arange(60), (9, 13, 15, 19, 40, 50)))
    assert events == Events(found=2, missed=1, false_alerts=2, waited=3)
    assert (events.precision, events.recall, events.f1, events.delay) == pytest.approx((1 / 2, 2 / 3, 4 / 7, 1.5))


@pytest.mark.parametrize(("peak", "located"), [(399, False), (400, True), (610, True), (611, False)])
def test_the_top_score_after_training_must_be_within_100_points(peak, located):
    scores = np.zeros(1000)
    scores[[5, 250, peak]] = 1.0, np.nan, 0.9
    assert locates(scores, 500, 510, train_rows=200) is located


def test_a_flat_or_absent_score_locates_nothing():
    assert not locates(np.ones(1000), 500, 510)
    assert not locates(np.full(1000, np.nan), 0, 10)


def test_batches_keep_their_places_when_points_are_not_judged():
    truth, flags = np.array([1, 0, 1, 1, 0], bool), np.array([1, 1, 0, 1, 0], bool)
    assert batches(truth, flags, 2) == [Confusion(tp=1, fp=1), Confusion(tp=1, fn=1), Confusion(tn=1)]
    assert batches(truth, flags, 2, np.arange(5) > 2) == [Confusion(), Confusion(tp=1), Confusion(tn=1)]


def test_wilcoxon_gives_the_share_of_sign_patterns_as_extreme():
    differences = np.array([0.1, -0.2, 0.3, 0.4, 0.5, 0.6, 0.7])
    sums = [sum(itertools.compress(range(1, 8), signs)) for signs in itertools.product((0, 1), repeat=7)]
    test = wilcoxon([*differences, 0.5, math.nan], [*np.zeros(7), 0.5, 0.1])
    assert test == pytest.approx((2, np.mean([min(total, 28 - total) <= 2 for total in sums]), 6, 1, 1))
    assert wilcoxon([0.5, 0.2], [0.5, 0.2]).p_value == 1
