"""What is kept for the next update, and when that is due."""

import math
from collections.abc import Iterable
from statistics import median

import numpy as np

from eddyline.arrays import Flags, Floats, State
from eddyline.detectors.lstm_autoencoder.params import LstmAutoencoderParams

#: A normal window is hard from this share of the threshold on.
HARD = 2 / 3
#: Performance has fallen when a batch's median distance is this many times the first batch's.
_FALL = 2.0
#: The first batch counts as lying in this range, as shares of the threshold: it may be lucky, or already too late.
_FIRST_BATCH = 0.25, 0.5
#: After a batch this many times the threshold, the earlier points are given up: a scale that spanned both would hide
#: ordinary anomalies. After a smaller change they stay, since it may be the other half of a slow cycle.
_BREAK = 20.0
#: Two windows stray alike if they do so most in the same dimension, and within this factor of each other.
_ALIKE = 2.0
#: What is noted of each window in a batch.
_END, _RATIO, _DIMENSION = range(3)
#: An update trains on up to this many times the points of the first fit.
MEMORY = 4


class Buffers:
    """Li's two buffers and two triggers, and the suspects that stand in for his expert's labels.

    Windows are known by their end: the number of points up to their last.
    """

    __slots__ = (
        "anomalous", "batch", "changed", "fallen", "first_batch", "hard", "oldest", "params", "signal", "suspects",
    )  # fmt: skip

    def __init__(self, params: LstmAutoencoderParams) -> None:
        self.params = params
        self.hard: dict[int, Floats] = {}
        self.anomalous: dict[int, Floats] = {}
        #: The windows over the threshold that neither a label nor a lasting change has shown to be normal.
        self.suspects: list[int] = []
        #: The windows of the batch so far, and of the unbroken run of batches before it in which performance fell.
        self.batch: list[list[float]] = []
        self.fallen: list[list[float]] = []
        #: The first batch's median distance, as a share of the threshold.
        self.first_batch: float | None = None
        #: What asks for an update: the batch's median over the first batch's, or 1 for a full buffer. Else NaN.
        self.signal = math.nan
        #: The point at which most windows became anomalous, until a model has learned enough of what came after.
        self.changed: int | None = None
        #: The first point that is still worth training on.
        self.oldest = 0

    def add_hard(self, end: int, window: Floats) -> None:
        self._add(self.hard, end, window)
        self.suspects = [other for other in self.suspects if self._apart(other, [end])]
        if len(self.hard) == self.params.buffer and math.isnan(self.signal):
            self.signal = 1.0

    def add_anomalous(self, end: int, window: Floats) -> None:
        self._add(self.anomalous, end, window)

    def measure(self, end: int, ratio: float, dimension: int) -> None:
        """Count a window that is not known to be anomalous towards its batch. `dimension` strays most in it."""
        params = self.params
        if ratio >= 1 and self._apart(end, self.hard):
            self.suspects = [*(other for other in self.suspects if other > end - MEMORY * params.train_size), end]
        if self.changed is not None and end >= self.changed + params.train_size and math.isnan(self.signal):
            self.signal = 1.0
        self.batch.append([end, ratio, dimension])
        if len(self.batch) < params.batch:
            return
        batch, self.batch = self.batch, []
        typical = median(window[_RATIO] for window in batch)
        self.first_batch = self.first_batch or min(max(typical, _FIRST_BATCH[0]), _FIRST_BATCH[1])
        if typical < _FALL * self.first_batch:
            self.fallen = []
            return
        self.fallen += batch
        if self._verify(_FALL * self.first_batch):
            self.fallen, self.signal = [], typical / self.first_batch

    def updated(self, until: int) -> None:
        """A model has come that learned from what was known at point `until`."""
        self.hard = {end: window for end, window in self.hard.items() if end > until}
        # Another drift test may bring models faster than a fall can be verified, so only our own start the count anew.
        if not math.isnan(self.signal):
            self.batch, self.fallen = [], []
        self.first_batch, self.signal = None, math.nan
        if self.changed is not None and until >= self.changed + self.params.train_size:
            self.changed = None

    def forget(self, buffer: dict[int, Floats], point: int) -> None:
        """Drop the windows that hold a point."""
        for end in [end for end in buffer if end - self.params.window <= point < end]:
            del buffer[end]

    def snapshot(self) -> State:
        return {name: getattr(self, name) for name in self.__slots__ if name != "params"}

    def restore(self, state: State) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def _verify(self, fall: float) -> bool:
        """Whether the fall in performance is a change. If so, the windows that belong to it are no longer suspects.

        It is one if, over half a training set, most windows stray as some in both its first and its last batch do. So
        an anomaly that comes just before a change, or in its midst, is not learned with it. Any fall is a change once
        it has filled a whole training set.
        """
        params = self.params
        batches = math.ceil(params.train_size / (2 * params.batch * params.window))
        if len(self.fallen) < batches * params.batch:
            return False
        span = np.array(self.fallen[-batches * params.batch :])
        ends, lasting = (
            span[:, _END].astype(int),
            _like(span, span[: params.batch]) & _like(span, span[-params.batch :]),
        )
        if lasting.mean() <= 0.5:
            if len(self.fallen) * params.window < params.train_size:
                return False
            lasting[:] = True
        passing = ends[~lasting & (span[:, _RATIO] >= fall)].tolist()
        self.suspects = [*(end for end in self.suspects if end < ends[0]), *passing]
        self.hard = {end: window for end, window in self.hard.items() if self._apart(end, passing)}
        typical, start = np.median(span[:, _RATIO]), int(ends[0]) + (params.batch // 2 - 1) * params.window
        if typical >= 1:
            self.changed = start
        if typical >= _BREAK:
            self.oldest, self.hard = start, {}
        return True

    def _apart(self, end: int, others: Iterable[int]) -> bool:
        return all(abs(end - other) >= self.params.window for other in others)

    def _add(self, buffer: dict[int, Floats], end: int, window: Floats) -> None:
        """One event fills one place, however many windows slide over it. The oldest window makes room."""
        if self._apart(end, buffer):
            buffer[end] = window
        if len(buffer) > self.params.buffer:
            del buffer[next(iter(buffer))]


def _like(windows: Floats, others: Floats) -> Flags:
    """Which of the windows stray as any of the others does."""
    own, theirs = windows[:, _RATIO, None], others[:, _RATIO]
    near = np.maximum(own, theirs) <= _ALIKE * np.minimum(own, theirs)
    like: Flags = (near & (windows[:, _DIMENSION, None] == others[:, _DIMENSION])).any(axis=1)
    return like
