"""Finds detectors, threshold rules and drift tests by name, and imports only the one that is asked for."""

from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pkgutil import resolve_name
from typing import Any

from eddyline.errors import SettingsError

_BUILT_IN = {
    "detector": {
        "auto": "eddyline.detectors.auto:Auto",
        "moving-average": "eddyline.detectors.moving_average:MovingAverage",
        "mad": "eddyline.detectors.mad:Mad",
        "knn": "eddyline.detectors.knn:Knn",
        "lof": "eddyline.detectors.lof:Lof",
        "loop": "eddyline.detectors.loop:Loop",
        "knn-icad": "eddyline.detectors.knn_icad:KnnIcad",
        "lof-icad": "eddyline.detectors.lof_icad:LofIcad",
        "isolation-forest": "eddyline.detectors.isolation_forest:IsolationForest",
        "one-class-svm": "eddyline.detectors.one_class_svm:OneClassSvm",
        "dbscan": "eddyline.detectors.dbscan:Dbscan",
        "spectral-residual": "eddyline.detectors.spectral_residual:SpectralResidual",
        "entropy": "eddyline.detectors.entropy:Entropy",
        "discord": "eddyline.detectors.discord:Discord",
        "topology": "eddyline.detectors.topology:Topology",
        "exponential-smoothing": "eddyline.detectors.exponential_smoothing:ExponentialSmoothing",
        "sarima": "eddyline.detectors.sarima:Sarima",
        "pso-elm": "eddyline.detectors.pso_elm:PsoElm",
        "lstm-autoencoder": "eddyline.detectors.lstm_autoencoder:LstmAutoencoder",
        "htm": "eddyline.detectors.htm:Htm",
    },
    "threshold": {
        "fixed": "eddyline.thresholds.fixed:Fixed",
        "contamination": "eddyline.thresholds.contamination:Contamination",
        "likelihood": "eddyline.thresholds.likelihood:Likelihood",
        "conformal": "eddyline.thresholds.conformal:Conformal",
        "entropy": "eddyline.thresholds.entropy:EntropyThreshold",
    },
    "drift": {
        "none": "eddyline.drift.none:Never",
        "detector": "eddyline.drift.detector:DetectorSignal",
        "every": "eddyline.drift.every:Every",
        "ratio": "eddyline.drift.ratio:Ratio",
        "ratio-cdf": "eddyline.drift.ratio:RatioCdf",
        "ks": "eddyline.drift.ks:Ks",
        "joint": "eddyline.drift.joint:Joint",
        "adwin": "eddyline.drift.adwin:Adwin",
        "ddm": "eddyline.drift.ddm:Ddm",
        "eddm": "eddyline.drift.eddm:Eddm",
        "ecdd": "eddyline.drift.ecdd:Ecdd",
        "hddm-a": "eddyline.drift.hddm_a:HddmA",
        "hddm-w": "eddyline.drift.hddm_w:HddmW",
    },
}


def plug_ins() -> EntryPoints:
    """The detectors that other packages offer."""
    return entry_points(group="eddyline.detectors")


@cache
def _locations(kind: str) -> dict[str, str]:
    """Other packages add detectors, but cannot replace ours."""
    locations = dict(_BUILT_IN[kind])
    if kind == "detector":
        for point in plug_ins():
            locations.setdefault(point.name, point.value)
    return locations


def names(kind: str) -> list[str]:
    """Every name of a `kind`: "detector", "threshold" or "drift"."""
    return list(_locations(kind))


@cache
def load(kind: str, name: str) -> Any:
    """The class behind a name."""
    location = _BUILT_IN[kind].get(name) or _locations(kind).get(name)
    if location is None:
        nearest = get_close_matches(name, names(kind), n=1)
        cure = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names(kind))}."
        raise SettingsError(f"Unknown {kind} {name!r}. {cure}")
    try:
        return resolve_name(location)
    except (ImportError, AttributeError) as error:
        raise SettingsError(f"The {kind} {name!r} cannot be loaded from {location}: {error}") from error
