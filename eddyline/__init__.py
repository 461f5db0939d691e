"""Streaming anomaly detection for many time series.

The names below, `eddyline.checks.check_detector`, `eddyline.detectors.topology.anomalous_windows`,
and the names in `operators` are the whole public Python surface. Every other module may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings
from eddyline.detectors.base import Detector, Scored
from eddyline.detectors.explaining import Explanation, Finding
from eddyline.errors import EddylineError, InputError, SettingsError, SnapshotError
from eddyline.parts import Context, Feedback, Params
from eddyline.records import Drift, Incident, Rejected, Result, Score
from eddyline.version import __version__

if TYPE_CHECKING:
    from eddyline.engine.api import Engine
    from eddyline.engine.frames import Backtest, backtest

__all__ = [
    "Backtest",
    "Context",
    "Detector",
    "Drift",
    "EddylineError",
    "Engine",
    "Explanation",
    "Feedback",
    "Finding",
    "Incident",
    "InputError",
    "Params",
    "Rejected",
    "Result",
    "Score",
    "Scored",
    "Settings",
    "SettingsError",
    "SnapshotError",
    "__version__",
    "backtest",
]
_LATE = {"Engine": "api", "Backtest": "frames", "backtest": "frames"}


def __getattr__(name: str) -> object:
    """The engine loads Numba, which `eddyline --help` must not wait for."""
    if name not in _LATE:
        raise AttributeError(f"module 'eddyline' has no attribute {name!r}")
    return getattr(import_module(f"eddyline.engine.{_LATE[name]}"), name)
