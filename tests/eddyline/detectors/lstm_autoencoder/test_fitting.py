import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from eddyline import Engine, codec
from eddyline.detectors.lstm_autoencoder import fitting
from eddyline.detectors.lstm_autoencoder.params import LstmAutoencoderParams
from eddyline.detectors.lstm_autoencoder.rebuild import CENTRE, CLIP, SCALE, distances, rebuild
from eddyline.engine import training

torch = pytest.importorskip("torch")
from eddyline.detectors.lstm_autoencoder import network  # noqa: E402

PARAMS = LstmAutoencoderParams()


def cycle(points, dimensions=1):
    angles = np.arange(points)[:, None] / 4 + np.arange(dimensions)
    return np.sin(angles) + np.random.default_rng(0).normal(0, 0.05, angles.shape)


def data(values, **changes):
    none = np.zeros((0, PARAMS.window, values.shape[1]))
    marked = np.zeros(len(values), bool)
    return {"values": values, "marked": marked, "hard": none, "anomalous": none, "weights": None, "until": 0} | changes


def by_torch(weights, windows):
    with torch.no_grad():
        tensor = torch.tensor(windows.clip(-CLIP, CLIP), dtype=torch.float32).swapaxes(0, 1)
        return network.Network(weights)(tensor).swapaxes(0, 1).numpy()


@pytest.fixture(scope="module")
def model():
    return fitting.fit(PARAMS, 0, data(cycle(384)))


@pytest.mark.parametrize(("length", "dimensions", "hidden"), [(2, 1, 1), (16, 1, 16), (30, 3, 5), (12, 38, 35)])
def test_the_kernel_rebuilds_as_torch_does(length, dimensions, hidden):
    random = np.random.default_rng(0)
    weights = network.first_weights(dimensions, hidden, length, random)
    window, rebuilt = random.normal(0, 4, (length, dimensions)), np.empty((length, dimensions))
    rebuild(window, weights["encoder"], weights["decoder"], weights["output"], rebuilt)
    np.testing.assert_allclose(rebuilt, by_torch(weights, window[None])[0], atol=1e-4)


def test_the_engine_scores_from_torchs_own_predictions():
    values = cycle(500, 3)
    values[470, 1] += 3
    engine = Engine("s", {"detector": {"name": "lstm-autoencoder", "min_points": 2}})
    rows = engine.feed_many(np.arange(500), values).scores[440:]
    model = engine._engine.scorer.detector.model
    centre, scale = model["profile"][[CENTRE, SCALE]]
    windows = np.array([(values[end - 15 : end + 1] - centre) / scale for end in range(440, 500)])
    rebuilt = by_torch(model["weights"], windows)
    np.testing.assert_allclose([row.expected for row in rows], centre + scale * rebuilt[:, -1], atol=1e-4)
    second = [np.sort(distances(errors, model["profile"]))[-2] for errors in abs(windows - rebuilt)]
    assert (
        np.corrcoef(np.argsort(np.argsort(second)), np.argsort(np.argsort([row.score for row in rows])))[0, 1] > 0.999
    )
    assert [row.anomaly for row in rows] == [far >= model["threshold"] for far in second]


def test_the_distance_is_mahalanobis():
    errors = abs(np.random.default_rng(1).normal(size=(100, 16, 3)) @ [[1, 1, 0], [0, 0.3, 0], [0, 1, 2]])
    profile = np.vstack((np.zeros((2, 3)), fitting._error_profile(errors, errors, 0)))
    flat = errors.reshape(-1, 3)
    covariance = np.cov(flat.T, bias=True)
    inverse = np.linalg.inv(0.9 * covariance + 0.1 * np.diag(covariance.diagonal()))
    expected = [mahalanobis(error, flat.mean(axis=0), inverse) for error in flat]
    np.testing.assert_allclose(distances(flat, profile), expected, rtol=1e-3)


def test_an_update_goes_on_from_the_current_weights(model):
    def mean_error(weights):
        updated = fitting.fit(LstmAutoencoderParams(epochs=1), 1, data(cycle(384), weights=weights))
        return updated["profile"][2, 0]

    assert mean_error(model["weights"]) < mean_error(None) / 3


def test_training_stops_early_and_keeps_the_best_weights(model, monkeypatch):
    steps = []
    monkeypatch.setattr(network, "adam", lambda parameters, *_, **__: steps.append(parameters[0].add_(0.1)))
    updated = fitting.fit(LstmAutoencoderParams(epochs=1000), 0, data(cycle(384), weights=model["weights"]))
    assert len(steps) == 20
    np.testing.assert_equal(updated["weights"], model["weights"])


def test_marked_points_are_not_learned():
    values, marked = cycle(384), np.arange(384) // 50 == 3
    params = LstmAutoencoderParams(epochs=2)
    models = [
        fitting.fit(params, 0, data(np.where(marked[:, None], wrong, values), marked=marked)) for wrong in (-9.0, 50.0)
    ]
    np.testing.assert_equal(*models)
    with pytest.raises(ValueError, match="free of anomalies"):
        fitting.fit(params, 0, data(values, marked=np.arange(384) % 10 == 0))


def test_hard_windows_are_learned(model):
    values = cycle(384)
    hard = np.full((8, 16, 1), 1.5)

    def error(fitted):
        windows = (hard - fitted["profile"][CENTRE]) / fitted["profile"][SCALE]
        return abs(windows - by_torch(fitted["weights"], windows)).mean()

    assert error(fitting.fit(PARAMS, 0, data(values, hard=hard, weights=model["weights"]))) < error(model) / 3


def challenged(model, values, **changes):
    """Whether a model fitted on the values takes the place of `model`."""
    known = data(values, weights=model["weights"], rival=model, suspects=np.zeros((0, 16, 1)), until=7) | changes
    answer = fitting.fit(LstmAutoencoderParams(epochs=1), 0, known)
    assert answer["until"] == 7
    return not np.array_equal(answer["profile"], model["profile"])


def test_a_new_model_is_used_only_if_it_judges_the_latest_windows_better(model):
    noisier = cycle(384) + np.random.default_rng(1).normal(0, 0.15, (384, 1))
    assert challenged(model, noisier)
    assert not challenged(model | {"threshold": 2 * model["threshold"]}, cycle(384))


def test_a_new_model_that_would_let_clear_anomalies_pass_is_not_used(model):
    values = cycle(384)
    values[::24] += 0.35
    bumped = cycle(640).reshape(-1, 16, 1)
    bumped[:, 8] += 0.6
    assert challenged(model, values)
    assert not challenged(model, values, suspects=bumped.repeat(8, axis=0))


def test_anomalous_windows_move_the_threshold_but_not_into_the_normal_ones():
    normal = np.linspace(1, 4, 100)
    assert 4 < fitting._separating(7.0, normal, np.array([5.5, 6.0])) <= 5.5
    assert 9 < fitting._separating(7.0, np.append(normal, 9), np.array([20.0])) < 20
    assert fitting._separating(7.0, normal, np.array([2.0, 30.0])) == 7


@pytest.mark.slow
def test_a_fit_is_the_same_in_any_process_and_leaves_torch_as_it_was():
    engine = Engine("s", {"detector": {"name": "lstm-autoencoder", "epochs": 5}})
    engine.feed_many(np.arange(384), cycle(384, 2))
    request, threads = engine._engine.request, torch.get_num_threads()
    torch.set_num_threads(2)
    generators = torch.get_rng_state(), np.random.get_state()[1].copy()
    with torch.inference_mode():
        answer = training.train(request)
    assert torch.get_num_threads() == 2
    torch.set_num_threads(threads)
    assert torch.equal(torch.get_rng_state(), generators[0]) and (np.random.get_state()[1] == generators[1]).all()
    assert "model" in codec.unpack(codec.MODEL, answer)
    script = (
        "import hashlib, sys; from eddyline.engine.training import train;"
        "print(hashlib.sha256(train(sys.stdin.buffer.read())).hexdigest())"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "3"}
    other = subprocess.run(
        [sys.executable, "-c", script], input=request, capture_output=True, env=environment, check=True
    )
    assert other.stdout.decode().strip() == hashlib.sha256(answer).hexdigest()
