import numpy as np
import pytest
from sklearn.ensemble import IsolationForest

from eddyline.detectors.shared.isolation_trees import NODE, grow, path_lengths
from tests.driving import correlated, drive, noise


def unbuilt(size):
    """The mean depth of a search tree, by which Liu's score divides a path."""
    return 2 * (np.log(size - 1) + np.euler_gamma) - 2 * (size - 1) / size if size > 2 else size - 1


def paths(oracle, values):
    return -np.log2(-oracle.score_samples(values)) * unbuilt(oracle.max_samples_)


def test_scikit_learns_trees_give_scikit_learns_paths():
    values = correlated(600)
    oracle = IsolationForest(n_estimators=20, max_samples=128, random_state=0).fit(values[:256])
    trees, nodes = [estimator.tree_ for estimator in oracle.estimators_], []
    for tree in trees:
        for at, (right, depth) in enumerate(zip(tree.children_right, tree.compute_node_depths() - 1, strict=True)):
            leaf = depth + unbuilt(tree.n_node_samples[at]), 0, 0
            nodes.append(leaf if right < 0 else (tree.threshold[at], tree.feature[at], right - at))
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    np.testing.assert_allclose(path_lengths(values, np.array(nodes, NODE), roots), paths(oracle, values), 1e-6)


@pytest.mark.parametrize("kind", ["correlated", "ties", "a flat axis"])
@pytest.mark.slow
def test_a_large_forest_scores_as_scikit_learns_does_inside_the_training_range(kind):
    values = {"correlated": correlated(600), "ties": noise(600, 2).round(), "a flat axis": noise(600, 2) * [0, 1]}[kind]
    values[256:] = values[256:].clip(values[:256].min(axis=0), values[:256].max(axis=0))
    oracle = IsolationForest(n_estimators=800, max_samples=128, contamination=0.1, random_state=0).fit(values[:256])
    _, out = drive("isolation-forest", values, trees=2000, samples=128, contamination=0.1)
    ratios = 1 / out.evidence[256:, 0] / paths(oracle, values[256:])
    assert abs(ratios - 1).max() < 0.07
    assert abs(ratios.mean() - 1) < 0.015
    assert np.mean((out.score[256:] >= 0.999) == (oracle.predict(values[256:]) == -1)) > 0.97


def test_splits_from_the_distribution_are_a_forest_on_ranks():
    values = np.exp(3 * noise(256, 2))
    ranks = values.argsort(axis=0).argsort(axis=0).astype(float)
    _, out = drive("isolation-forest", np.tile(values, (2, 1)), trees=20, samples=128, splits="distribution")
    np.testing.assert_allclose(1 / out.evidence[256:, 0], path_lengths(ranks, *grow(ranks, 20, 128, 0)), 0.02)


@pytest.mark.parametrize("values", [[0.0, 0.0, 0.0, 0.0], [1.0, 1 + 2e-7, 1 + 1e-12, 1.0], [-1e60, 0.0, 1e-60, 1e60]])
def test_every_split_of_awkward_values_leaves_something_on_each_side(values):
    nodes, _ = grow(np.array(values)[:, None], 200, 4, 0)
    splits, values = nodes["value"][nodes["skip"] > 0], np.clip(values, -1e30, 1e30).astype(np.float32)
    assert ((values.min() <= splits) & (splits < values.max())).all()
    assert np.isfinite(nodes["value"]).all()
    assert bool(len(splits)) == (values.min() < values.max())


def test_the_seed_picks_the_forest():
    first, again, other = (grow(noise(64, 2), 5, 32, seed)[0].tobytes() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("splits", "dense_end_stands_out"), [("uniform", False), ("distribution", True)])
def test_only_splits_from_the_distribution_isolate_the_dense_end_of_skewed_data(splits, dense_end_stands_out):
    values = np.exp(2 * noise(256))
    _, out = drive("isolation-forest", [*values, values.min(), np.median(values)], trees=30, splits=splits)
    assert (out.evidence[-2, 0] > 1.3 * out.evidence[-1, 0]) == dense_end_stands_out
