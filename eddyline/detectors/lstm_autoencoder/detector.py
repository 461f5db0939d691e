"""The LSTM autoencoder as a detector."""

from importlib.util import find_spec

import numpy as np

from eddyline.arrays import Flags, Floats, Ints, State
from eddyline.detectors.base import Detector, Scored
from eddyline.detectors.explaining import Explanation, Finding, number
from eddyline.detectors.lstm_autoencoder import fitting
from eddyline.detectors.lstm_autoencoder.buffers import HARD, MEMORY, Buffers
from eddyline.detectors.lstm_autoencoder.params import LstmAutoencoderParams
from eddyline.detectors.lstm_autoencoder.rebuild import (
    AGE,
    CENTRE,
    DIMENSION,
    ERROR_DEVIATION,
    ERROR_MEAN,
    EVIDENCE,
    RATIO,
    REBUILT,
    SCALE,
    TIME,
    VALUE,
    Singles,
    judge,
    rebuild,
    standardised,
)
from eddyline.detectors.shared.limit import to_score
from eddyline.errors import SettingsError
from eddyline.kernels import kernel
from eddyline.parts import REMEMBERED, Context, Feedback


class LstmAutoencoder(Detector[LstmAutoencoderParams]):
    """Learns to rebuild short windows of one or many dimensions, and flags those that it rebuilds badly.

    An LSTM reads the window, and its last state starts a second one that writes the window back in reverse. A point's
    distance is the Mahalanobis distance of its error, and a window is anomalous when `min_points` of its points are
    over the threshold. The window's score lands on its last point; with a `step` above 1 the points between score 0.

    Training goes on from the current weights when the buffer of hard normal windows is full, or when batches have been
    rebuilt much worse than the first for half of `train` points, and once more when such a change has filled a whole
    training set. It needs no labels: flagged windows stay out of training unless they last that long, and short of such
    a change a new model is used only if it judges the latest windows better than the old one. With `feedback`,
    anomalous windows also set the threshold. A false alarm joins the hard windows, so that the next model learns it;
    until then the threshold rule excuses its like.

    It misses what looks normal within one window, such as a quiet weekday when the window is an hour. A window costs
    about 8 × window × hidden² multiplications. Training needs the `lstm` extra; scoring does not import torch.

    Li, Anomaly detection in streaming data using autoencoders, 2018.

    >>> from eddyline import Engine
    >>> values = np.sin(np.arange(700) / 4) + np.random.default_rng(0).normal(0, 0.05, 700)
    >>> values[600] += 2
    >>> result = Engine("load", {"detector": "lstm-autoencoder"}).feed_many(np.arange(700), values)
    >>> [row.time for row in result.scores if row.alert]
    [600]
    """

    Params = LstmAutoencoderParams
    state = ("model", "seen", "times", "ring", "marked", "alarms")
    version = 2
    multivariate = True
    predicts = True
    default_drift = {"name": "detector"}
    drift_test = "reconstruction"
    evidence_size = EVIDENCE

    def __init__(self, params: LstmAutoencoderParams, context: Context) -> None:
        super().__init__(params, context)
        self.model: State | None = None
        self.seen = 0
        #: The times of one window.
        self.times: Ints = np.zeros(params.window, np.int64)
        #: The latest points, and which of them were labelled anomalous.
        self.ring: Floats = np.zeros((MEMORY * params.train_size, context.dimensions))
        self.marked: Flags = np.zeros(len(self.ring), np.bool_)
        #: The worst window of each recent run of anomalies, for a label that comes after the ring has moved on.
        self.alarms: list[State] = []
        self.buffers = Buffers(params)

    @classmethod
    def check_installed(cls) -> None:
        if find_spec("torch") is None:
            raise SettingsError(
                "The detector 'lstm-autoencoder' needs PyTorch. Install it with: pip install 'eddyline[lstm]'"
            )

    @property
    def warmup(self) -> int:
        return self.params.train_size

    @property
    def train_size(self) -> int:
        return self.params.train_size

    def snapshot(self) -> State:
        return super().snapshot() | {"buffers": self.buffers.snapshot()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.buffers.restore(state["buffers"])

    @classmethod
    def migrate(cls, state: State, version: int) -> State:
        return state | {"buffers": state["buffers"] | {"suspects": [], "batch": [], "fallen": []}}

    def score(self, times: Ints, values: Floats, out: Scored) -> None:
        params, model, buffers = self.params, self.model, self.buffers
        if model is None:
            points = np.arange(self.seen, self.seen + len(values))
            for ring, new in ((self.times, times), (self.ring, values)):
                ring[points[-len(ring) :] % len(ring)] = new[-len(ring) :]
            self.marked[points % len(self.ring)] = False
            self.seen += len(values)
            return
        weights, row = model["weights"], 0
        while row < len(values):
            stop = min(row + params.window - self.seen % params.window, len(values))
            done = _score(
                times, values, row, stop, self.seen, self.times, self.ring, self.marked, params.step, params.min_points,
                weights["encoder"], weights["decoder"], weights["output"], model["profile"], model["threshold"],
                out.score, out.expected, out.lower, out.upper, out.evidence,
            )  # fmt: skip
            if buffers.signal > 0:
                out.drift[row:done] = buffers.signal
            self.seen, row = self.seen + done - row, done
            ratio = out.evidence.item(row - 1, RATIO)
            if ratio >= 1:
                self._remember_alarm(ratio)
            if self.seen % params.window == 0:
                self._file(ratio, int(out.evidence.item(row - 1, DIMENSION)))
                out.drift[row - 1] = buffers.signal

    def explain(self, finding: Finding) -> Explanation | None:
        if np.isnan(finding.evidence[RATIO]):
            return None
        age, value, rebuilt = (finding.evidence[column] for column in (AGE, VALUE, REBUILT))
        blamed = (finding.names[int(finding.evidence[DIMENSION])],) if len(finding.names) > 1 else ()
        # One odd point is in `window` windows, so a longer run of anomalies is more than a spike.
        lasting = self.params.min_points > 1 or finding.anomalies * self.params.step > self.params.window + 2
        subject = f"{blamed[0]} was" if blamed else "The value was"
        when = f" {age:.0f} point{'s' * (age > 1)} before the window's end" if age else ""
        shown, expected = (number(figure, abs(value - rebuilt)) for figure in (value, rebuilt))
        return Explanation(
            "shape" if lasting else "spike" if value > rebuilt else "dip",
            f"{subject} {shown}{when}, where the learned pattern has {expected}.",
            blamed,
            start=int(finding.evidence[TIME]),
        )

    def learn(self, feedback: Feedback) -> None:
        point = self.seen - 1 - feedback.age
        end = -(-(point + 1) // self.params.step) * self.params.step
        alarmed = feedback.flagged or feedback.score >= to_score(1.0)
        was_marked = feedback.age < len(self.ring) and self.marked[point % len(self.ring)]
        if not (feedback.is_anomaly or alarmed or was_marked):
            return
        window = self._window(end)
        if feedback.is_anomaly or was_marked:
            self._mark(point, feedback.is_anomaly)
            # An incident is labelled at its peak, which may be the end of a window that began with the anomaly.
            if alarmed and self.model and window is not None:
                self._mark(end - 1 - self._age_of_worst(self.model, window), feedback.is_anomaly)
        if window is not None and feedback.is_anomaly:
            self.buffers.add_anomalous(end, window)
        elif window is not None and alarmed and not self._has_mark(end):
            self.buffers.anomalous.pop(end, None)
            self.buffers.add_hard(end, window)

    def training_data(self, times: Ints, values: Floats) -> State:
        params, buffers = self.params, self.buffers
        first = max(min(buffers.oldest, self.seen - params.train_size), self.seen - len(self.ring), 0)
        points = np.arange(first, self.seen - self.seen % params.step)
        slots = points % len(self.ring)
        suspects = [end for end in buffers.suspects if self._in_ring(end)]
        shape = (-1, params.window, self.context.dimensions)
        return {
            "values": self.ring[slots],
            "marked": self.marked[slots],
            "suspected": np.isin((points // params.window + 1) * params.window, buffers.suspects),
            "suspects": np.reshape([self.ring[self._slots(end)] for end in suspects], shape),
            "hard": np.reshape(list(buffers.hard.values()), shape),
            "anomalous": np.reshape(list(buffers.anomalous.values()), shape),
            "weights": self.model and self.model["weights"],
            # After a change, or when another drift test asks, the model in use is no measure of a good one.
            "rival": self.model if buffers.signal > 0 and buffers.changed is None else None,
            "until": self.seen,
        }

    @classmethod
    def fit(cls, params: LstmAutoencoderParams, context: Context, data: State) -> State:
        return fitting.fit(params, context.seed, data)

    def install(self, model: State) -> None:
        self.model = model
        self.buffers.updated(model["until"])

    def _file(self, ratio: float, dimension: int) -> None:
        """Sort the window that has just ended. One over the threshold is only a suspect until it is labelled."""
        if self._has_mark(self.seen):
            self.buffers.add_anomalous(self.seen, self.ring[self._slots(self.seen)])
            return
        if HARD <= ratio < 1:
            self.buffers.add_hard(self.seen, self.ring[self._slots(self.seen)])
        self.buffers.measure(self.seen, ratio, dimension)

    def _remember_alarm(self, ratio: float) -> None:
        alarms = self.alarms
        if not alarms or self.seen - alarms[-1]["last"] > max(self.incident_gap, self.params.step):
            alarms[:] = [*alarms[-REMEMBERED:], {"ratio": 0.0}]
        if ratio > alarms[-1]["ratio"]:
            alarms[-1] = {"ratio": ratio, "end": self.seen, "window": self.ring[self._slots(self.seen)]}
        alarms[-1]["last"] = self.seen

    def _slots(self, end: int) -> Ints:
        """Where the window that ends at a point lies in the ring."""
        return np.arange(end - self.params.window, end) % len(self.ring)

    def _in_ring(self, end: int) -> bool:
        return max(self.seen - len(self.ring), 0) + self.params.window <= end <= self.seen

    def _window(self, end: int) -> Floats | None:
        if self._in_ring(end):
            return self.ring[self._slots(end)]
        return next((alarm["window"] for alarm in self.alarms if alarm["end"] == end), None)

    def _has_mark(self, end: int) -> bool:
        return self._in_ring(end) and bool(self.marked[self._slots(end)].any())

    def _mark(self, point: int, is_anomaly: bool) -> None:
        if point >= self.seen - len(self.ring):
            self.marked[point % len(self.ring)] = is_anomaly
        self.buffers.forget(self.buffers.hard if is_anomaly else self.buffers.anomalous, point)

    def _age_of_worst(self, model: State, points: Floats) -> int:
        weights, profile = model["weights"], model["profile"]
        window = standardised(points, len(points), len(points), profile)
        rebuilt, evidence = np.empty_like(window), np.empty(EVIDENCE)
        rebuild(window, weights["encoder"], weights["decoder"], weights["output"], rebuilt)
        judge(window, rebuilt, profile, model["threshold"], self.params.min_points, evidence)
        return int(evidence[AGE])


@kernel
def _score(
    times: Ints,
    values: Floats,
    start: int,
    stop: int,
    seen: int,
    kept_times: Ints,
    ring: Floats,
    marked: Flags,
    step: int,
    min_points: int,
    encoder: Singles,
    decoder: Singles,
    output: Singles,
    profile: Floats,
    threshold: float,
    scores: Floats,
    expected: Floats,
    lower: Floats,
    upper: Floats,
    evidence: Floats,
) -> int:
    """Score the rows from `start` to `stop`, or to the first over the threshold, and return the next row."""
    length = len(kept_times)
    rebuilt = np.empty((length, values.shape[1]))
    for row in range(start, stop):
        for dimension in range(values.shape[1]):
            ring[seen % len(ring), dimension] = values[row, dimension]
        kept_times[seen % length], marked[seen % len(ring)], scores[row] = times[row], False, 0.0
        seen += 1
        if seen % step:
            continue
        window = standardised(ring, seen, length, profile)
        rebuild(window, encoder, decoder, output, rebuilt)
        judge(window, rebuilt, profile, threshold, min_points, evidence[row])
        evidence[row, TIME] = kept_times[(seen - 1 - int(evidence[row, AGE])) % length]
        scores[row] = to_score(evidence[row, RATIO])
        for dimension in range(values.shape[1]):
            scale = profile[SCALE, dimension]
            centre = profile[CENTRE, dimension] + scale * rebuilt[length - 1, dimension]
            reach = scale * (profile[ERROR_MEAN, dimension] + threshold * profile[ERROR_DEVIATION, dimension])
            expected[row, dimension], lower[row, dimension], upper[row, dimension] = (
                centre,
                centre - reach,
                centre + reach,
            )
        if evidence[row, RATIO] >= 1:
            return row + 1
    return stop
