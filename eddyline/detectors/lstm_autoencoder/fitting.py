"""Makes a model from points and buffered windows: the network, the distribution of its errors, and the threshold."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eddyline.arrays import Flags, Floats, State
from eddyline.detectors.lstm_autoencoder.buffers import HARD
from eddyline.detectors.lstm_autoencoder.params import LstmAutoencoderParams
from eddyline.detectors.lstm_autoencoder.rebuild import CLIP, distances, rebuild, standardised

#: Each of the training and the held-out windows are thinned to about this many points, which bounds a fit's cost.
_MOST_TRAINING, _MOST_HELD_OUT = 50_000, 10_000
#: This many of the points may be anomalies that nobody labelled, without hiding the smaller ones to come.
_STRAYS = 8
#: No error counts as varying by less than this, in deviations of the values, however well a series is rebuilt.
_LEAST_DEVIATION = 0.02
#: The absolute error of normal noise is this far out at five deviations.
_NOISE = 7.0
#: The threshold is at least twice the distance that nine windows in ten stay within.
_QUANTILE, _MARGIN = 0.9, 2.0
#: What anomalous windows may multiply the threshold by, the smallest change first. A few must not cause a flood.
_FACTORS = 2.0 ** (np.array(sorted(range(-4, 9), key=abs)) / 8)
#: A suspect this many times the threshold is taken for an anomaly. One nearer to it may well be a false alarm.
_CLEAR = 2.0
#: This many hard windows count against a model as much as one wrong verdict.
_HARD_PER_FAULT = 10


def fit(params: LstmAutoencoderParams, seed: int, data: State) -> State:
    """Li's algorithm 2, and then a check against the model in use. The first fit starts from random weights."""
    from eddyline.detectors.lstm_autoencoder import network

    values, hard = data["values"], data["hard"]
    # A request that 0.1.0 left pending has no suspects and no rival.
    left_out = data["marked"] | data.get("suspected", False)
    training, held_out = _split(params, values, left_out)
    centre, scale = _standard(values[~left_out])
    units = np.stack((centre, scale))
    # Hard windows are few, so they are repeated until they make a quarter of what is learned.
    repeats = max(len(training) // (3 * max(len(hard), 1)), 1)
    examples = _scaled(np.concatenate((training, hard[np.arange(len(hard)) % 4 < 3].repeat(repeats, axis=0))), units)
    checks = _scaled(np.concatenate((held_out, hard[3::4])), units)

    random = np.random.default_rng([seed % 2**64, data["until"]])
    weights = data["weights"] or network.first_weights(len(centre), params.hidden, params.window, random)
    seen = (windows.clip(-CLIP, CLIP).astype(np.float32) for windows in (examples, checks))
    weights = network.train(weights, next(seen), next(seen), params.epochs, random)

    groups = [_scaled(windows, units) for windows in (training, held_out, hard, data["anomalous"])]
    errors = [np.abs(windows - _rebuilt(windows, weights)) for windows in groups]
    profile = np.vstack((units, _error_profile(errors[0], errors[1], _STRAYS / len(values))))
    far = [_window_distances(group, profile, params.min_points) for group in errors]
    threshold = max(
        np.sqrt(_NOISE**2 + 3 * (len(centre) - 1)), _MARGIN * np.quantile(np.concatenate(far[:2]), _QUANTILE)
    )
    if len(data["anomalous"]):
        threshold = _separating(float(threshold), np.concatenate(far[:3]), far[3])
    model = {"weights": weights, "profile": profile, "threshold": float(threshold)}
    if data.get("rival"):
        model = _better(params, data["rival"], model, np.concatenate((training, held_out, hard)), data)
    return model | {"until": data["until"]}


def _better(params: LstmAutoencoderParams, old: State, new: State, normal: Floats, data: State) -> State:
    """The model with fewer wrong verdicts and hard windows. A tie goes to the old one."""
    suspects = data["suspects"]
    anomalous = np.concatenate((data["anomalous"], suspects[_ratios(params, old, suspects) >= _CLEAR]))

    def faults(model: State) -> float:
        ratios = _ratios(params, model, normal)
        wrong = (ratios >= 1).sum() + (_ratios(params, model, anomalous) < 1).sum()
        return float(wrong + (ratios >= HARD).sum() / _HARD_PER_FAULT)

    return min(old, new, key=faults)


def _ratios(params: LstmAutoencoderParams, model: State, windows: Floats) -> Floats:
    """Each window's distance under a model, as a share of its threshold."""
    scaled = _scaled(windows, model["profile"])
    errors = np.abs(scaled - _rebuilt(scaled, model["weights"]))
    ratios: Floats = _window_distances(errors, model["profile"], params.min_points) / model["threshold"]
    return ratios


def _split(params: LstmAutoencoderParams, values: Floats, left_out: Flags) -> tuple[Floats, Floats]:
    """The windows to train on and those to hold out. They share no point, and none has a point that is left out.

    Blocks are held out all along the points and not at their end, so that both parts know the newest behaviour.
    """
    length = params.window
    windows = sliding_window_view(values, length, axis=0).swapaxes(1, 2)
    held = (np.arange(len(values))[::-1] // (2 * length)) % 4 == 1
    starts = np.arange(len(values) - length, -1, -params.step)
    parts = []
    for wanted, most in ((~held, _MOST_TRAINING), (held, _MOST_HELD_OUT)):
        chosen = starts[sliding_window_view(wanted & ~left_out, length).all(axis=1)[starts]]
        if not len(chosen):
            raise ValueError("too few of the latest windows are free of anomalies")
        count = min(len(chosen), max(most // length, 16))
        parts.append(windows[chosen[np.arange(count) * len(chosen) // count]])
    return parts[0], parts[1]


def _standard(values: Floats) -> tuple[Floats, Floats]:
    """The centre and the scale of each dimension, unmoved by a few spikes. A constant's scale is 1% of it, or of 1."""
    centre = np.median(values, axis=0)
    offsets = values - centre
    strays = min(_STRAYS / len(values), 0.25)
    scale = offsets.clip(*np.quantile(offsets, [strays, 1 - strays], axis=0)).std(axis=0)
    for fallback in (offsets.std(axis=0), np.abs(centre) / 100, 0.01):
        scale = np.where(scale > 0, scale, fallback)
    return centre, scale


def _scaled(windows: Floats, units: Floats) -> Floats:
    points = np.ascontiguousarray(windows).reshape(-1, windows.shape[2])
    return standardised(points, len(points), len(points), units).reshape(windows.shape)


def _rebuilt(windows: Floats, weights: State) -> Floats:
    rebuilt = np.empty_like(windows)
    for window, result in zip(windows, rebuilt, strict=True):
        rebuild(window, weights["encoder"], weights["decoder"], weights["output"], result)
    return rebuilt


def _window_distances(errors: Floats, profile: Floats, min_points: int) -> Floats:
    far = distances(errors.reshape(-1, errors.shape[2]), profile).reshape(errors.shape[:2])
    return np.sort(far)[:, -min_points]


def _error_profile(training: Floats, held_out: Floats, strays: float) -> Floats:
    """The mean, the deviation and the whitening matrix of absolute errors, as the rows of one table.

    Li takes them from the held-out windows. Those may lack a dimension's rare bursts, so all windows set a lower bound.
    """
    errors = np.concatenate((held_out, training)).reshape(-1, training.shape[2])
    errors = np.minimum(errors, np.maximum(2 * np.quantile(errors, 1 - strays, axis=0), 10 * _LEAST_DEVIATION))
    unseen = errors[: len(held_out) * held_out.shape[1]]
    covariance = np.atleast_2d(np.cov(errors.T, bias=True))
    deviation = np.sqrt(np.maximum(covariance.diagonal(), unseen.var(axis=0)) + _LEAST_DEVIATION**2)
    # A tenth of each correlation is dropped: a few hundred points cannot tell those of dozens of dimensions.
    correlation = 0.9 * covariance / np.outer(deviation, deviation)
    np.fill_diagonal(correlation, 1.0)
    return np.vstack((unseen.mean(axis=0), deviation, np.linalg.inv(np.linalg.cholesky(correlation)) / deviation))


def _separating(threshold: float, normal: Floats, anomalous: Floats) -> float:
    """Li's equation 4.3: the threshold whose verdicts have the largest AUC, of those near the unlabelled one."""
    candidates = threshold * _FACTORS[:, None]
    gain = (anomalous >= candidates).mean(axis=1) - (normal >= candidates).mean(axis=1)
    return float(candidates[gain.argmax(), 0])
