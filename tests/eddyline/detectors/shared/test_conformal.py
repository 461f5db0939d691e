"""`knn-icad` and `lof-icad`."""

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors

from eddyline import Settings
from eddyline.evaluation.corpus import read_corpus
from eddyline.evaluation.nab import nab_best
from eddyline.evaluation.replay import replay
from tests.driving import alerts, drive, lagged, noise

SIZES = {"window": 60, "gap": 40, "calibration": 50, "refresh": 25, "lags": 3, "k": 5, "shrinkage": 0.0}


def _oracle(name, reference, vectors):
    """The measures of vectors, or with None those of the reference set itself."""
    metric = {"metric": "mahalanobis", "metric_params": {"VI": np.linalg.inv(np.cov(reference.T))}}
    if name == "knn-icad":
        distances = NearestNeighbors(n_neighbors=5, algorithm="brute", **metric).fit(reference).kneighbors(vectors)[0]
        return np.sqrt((distances**2).mean(axis=1))
    model = LocalOutlierFactor(5, algorithm="brute", novelty=True, **metric).fit(reference)
    return -(model.negative_outlier_factor_ if vectors is None else model.score_samples(vectors))


@pytest.mark.parametrize("name", ["knn-icad", "lof-icad"])
def test_the_score_is_one_minus_the_conformal_p_value(name):
    values = noise(402).cumsum() / 5 + noise(402, seed=1)
    vectors = lagged(values, 3)
    measures = list(_oracle(name, vectors[:60], None))
    for start in range(60, 400, 25):
        first = max(start - 100, 0)
        measures += list(_oracle(name, vectors[first : first + 60], vectors[start : start + 25]))
    excess = np.array([np.array(measures[at - 50 : at]) - measures[at] for at in range(60, 400)])
    _, out = drive(name, values, rest=0, **SIZES)
    np.testing.assert_allclose(out.evidence[62:, 0], measures[60:], rtol=1e-4)
    # Vectors with the same neighbours can have the same factor, and rounding may break that tie either way.
    p = 1 - np.minimum(out.score[62:] / 0.999, 1)
    assert ((excess > 1e-9).mean(axis=1) <= p + 1e-12).all() and (p - 1e-12 <= (excess > -1e-9).mean(axis=1)).all()


def test_scores_of_noise_are_uniform():
    scores = drive("knn-icad", noise(6000), rest=0, **SIZES)[1].score[100:]
    np.testing.assert_allclose(np.quantile(scores, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.03)


def test_an_anomaly_is_followed_by_a_rest_that_only_a_far_larger_one_ends():
    values = np.sin(np.arange(400) * np.pi / 5)
    values[[200, 230, 260, 350]] = 5, 7, 50, 5
    flagged = {}
    for rest in (0, 80):
        detector, out = drive("knn-icad", values, rest=rest, **SIZES | {"lags": 1, "gap": 400})
        flagged[rest] = np.flatnonzero(out.score >= detector.level).tolist()
    assert flagged == {0: [200, 230, 260, 350], 80: [200, 260, 350]}


def test_a_clean_cycle_sets_no_record_distance():
    assert alerts("knn-icad", np.sin(np.arange(3000) / 7)) == []


@pytest.mark.slow
def test_knn_icad_reaches_the_papers_floor_on_nab_with_its_defaults(data):
    settings = Settings({"detector": "knn-icad"})
    corpus = read_corpus([str(data / "nab")], settings).series
    assert nab_best(corpus, [replay(series, settings).score for series in corpus]).score >= 56
