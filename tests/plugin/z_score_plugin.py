"""A detector from another package, registered by entry point. The environment can make it slow or faulty."""

import contextlib
import os
import sys
import time
from pathlib import Path

import numpy as np

from eddyline import Detector, Params


class ZScoreParams(Params, frozen=True):
    train: int = 100


class ZScore(Detector):
    """The distance from a fitted mean, in fitted standard deviations."""

    Params = ZScoreParams
    state = ("mean", "deviation")
    multivariate = True
    predicts = True

    def __init__(self, params, context):
        super().__init__(params, context)
        self.mean = self.deviation = None

    @property
    def warmup(self):
        return self.params.train

    @property
    def train_size(self):
        return self.params.train

    @property
    def level(self):
        return 0.5

    def score(self, times, values, out):
        if hook := os.environ.get("Z_SCORE_FAULTS"):
            _misbehave(Path(hook), "score", len(times))
        if self.mean is not None:
            z = (abs(values - self.mean) / self.deviation).max(axis=1)
            out.score[:] = z / (z + 5)
            out.expected[:] = self.mean
            out.lower[:] = self.mean - 5 * self.deviation
            out.upper[:] = self.mean + 5 * self.deviation

    @classmethod
    def fit(cls, params, context, data):
        if hook := os.environ.get("Z_SCORE_FAULTS"):
            _misbehave(Path(hook), "fit")
        if (data["values"] == 666).any():
            raise ValueError("the window holds 666")
        return {"mean": data["values"].mean(axis=0), "deviation": np.maximum(data["values"].std(axis=0), 1e-9)}

    def install(self, model):
        self.mean, self.deviation = model["mean"], model["deviation"]


def _misbehave(folder, step, points=1):
    """Files in `folder` say what goes wrong in a step.

    `STEP-sleep` holds seconds to sleep, for each point if the step is to score. `STEP-fail` fails, and `STEP-fail-once`
    does so once. `STEP-hold` blocks a trainer process for as long as it exists, which that process tells by writing its
    id to `held`.
    """
    if (folder / f"{step}-hold").exists() and sys.argv and sys.argv[0].endswith("trainers.py"):
        (folder / "held").write_text(str(os.getpid()))
        while (folder / f"{step}-hold").exists():
            time.sleep(0.02)
    with contextlib.suppress(FileNotFoundError):
        for _ in range(points):
            time.sleep(float((folder / f"{step}-sleep").read_text() or 0))
    if (folder / f"{step}-fail-once").exists():
        (folder / f"{step}-fail-once").unlink()
        raise RuntimeError("injected failure")
    if (folder / f"{step}-fail").exists():
        raise RuntimeError("injected failure")
