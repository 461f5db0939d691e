"""A level that drops where the values' disorder is unusual."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from eddyline.arrays import Flags, Floats, State
from eddyline.config import registry
from eddyline.config.validation import convert
from eddyline.detectors.base import Detector
from eddyline.detectors.shared.entropies import svd_entropy
from eddyline.detectors.shared.normal import normal_tail
from eddyline.kernels import kernel
from eddyline.parts import Context, Params
from eddyline.thresholds.rule import Rule

#: The level keeps at least this share of its surprise: 1 in 10^6 becomes at most 1 in 1,000.
LEAST_EASE = 0.5
#: The usual entropy follows about this many times `train` points, so that a lasting change does not stay unusual.
MEMORY = 4
#: Entropies that differ by less than this differ by rounding.
LEAST_SPREAD = 1e-9

_TALLY = np.dtype([("count", "i8"), ("batches", "i8"), ("ease", "f8")])


class EntropyThresholdParams(Params, frozen=True):
    rule: Annotated[
        str | dict[str, Any] | None,
        Meta(
            description="The rule whose level is lowered: a name, or `name` and parameters. By default the detector's."
        ),
    ] = None
    mode: Annotated[
        Literal["disjoint", "sliding", "waiting"],
        Meta(
            description="Whether a point goes by the last whole batch, by the batch that ends at it, or by its own "
            "batch. For the last, its row waits until the batch is full."
        ),
    ] = "disjoint"
    window: Annotated[int, Meta(ge=8, le=10_000, description="The points of a batch.")] = 35
    factor: Annotated[
        float, Meta(ge=0, le=100, description="How many standard deviations from its mean an unusual entropy is.")
    ] = 2.5
    train: Annotated[int, Meta(ge=16, le=10**7, description="The points from which the usual entropy is learned.")] = (
        700
    )

    def __post_init__(self) -> None:
        if self.train < 2 * self.window:
            raise ValueError("`train` must hold at least two batches of `window` points")
        if "entropy" in (self.rule, isinstance(self.rule, dict) and self.rule.get("name")):
            raise ValueError("`rule` must be another rule than entropy")


class EntropyThreshold(Rule[EntropyThresholdParams]):
    """Lowers another rule's level while the SVD entropy of the latest values is unusual.

    The rule only ever adds anomalies, and brings out the rest of a disturbed stretch. `waiting` is the paper's form:
    points are held back until their batch is full, the usual entropy is that of the first `train` points for good, and
    an unusual batch has the level's surprise, -ln(1 - level), about halved. In the other two modes no verdict waits,
    the usual entropy goes on learning, and the surprise shrinks by the ratio of the two entropies, at most to half.

    The most unusual dimension decides. The values are not centred, as in the paper, so their level counts as well as
    their shape. A batch costs one pass and a 3 × 3 eigenproblem for each dimension: at each point when sliding, and
    otherwise once in `window` points.

    Karpova, Preserving Performance in Anomaly Detection Models for Real-Time Univariate Streams, 2022, section 5.6.

    >>> from eddyline import Engine
    >>> values = 50 + np.random.default_rng(0).normal(size=2000) * np.where(np.arange(2000) < 1900, 1, 3)
    >>> def anomalies(rule):
    ...     rows = Engine("s", {"detector": "mad", "threshold": rule}).feed_many(np.arange(2000), values).scores
    ...     return sum(row.anomaly for row in rows)
    >>> anomalies({"name": "entropy", "mode": "sliding"}) > anomalies("fixed")
    True
    """

    Params = EntropyThresholdParams
    state = ("ring", "tally", "means", "variances")

    def __init__(self, params: EntropyThresholdParams, context: Context, detector: Detector[Any]) -> None:
        super().__init__(params, context, detector)
        cls, settings = _inner(msgspec.json.encode([params.rule, detector.default_threshold]))
        self.inner: Rule[Any] = cls(settings, replace(context, feedback=False), detector)
        self.stride = 1 if params.mode == "sliding" else params.window
        self._batch = params.window if params.mode == "waiting" else 0
        #: Each value is stored twice, a window apart, so that the latest window is always one slice.
        self.ring = np.zeros((context.dimensions, 2 * params.window))
        self.tally = np.array([(0, 0, 1.0)], _TALLY)
        self.means = np.zeros(context.dimensions)
        self.variances = np.zeros(context.dimensions)
        self.one_ease = np.ones(1)

    def compare(self, values: Floats, scores: Floats, ease: Floats, anomaly: Flags) -> None:
        self.inner.compare(values, scores, self.eases(values), anomaly)

    def eases(self, values: Floats) -> Floats:
        """Take in the next points, and give the share of its surprise that the level keeps at each."""
        params, own = self.params, self.one_ease if len(values) == 1 else np.empty(len(values))
        if self._batch:
            own[:] = self.tally["ease"]
            return own
        _ease(self.ring, self.tally, self.means, self.variances, self.stride, params.train, params.factor, values, own)
        return own

    def _foresee(self, values: Floats) -> None:
        _ease_batch(self.ring, self.tally, self.means, self.variances, self.params.train, self.params.factor, values)

    def model_changed(self) -> None:
        self.inner.model_changed()

    def snapshot(self) -> State:
        return super().snapshot() | {"inner": self.inner.snapshot()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.inner.restore(state["inner"])


@lru_cache(maxsize=256)
def _inner(choices: bytes) -> tuple[Any, Any]:
    """The class and parameters of the inner rule, from the user's choice and the detector's default."""
    chosen, default = msgspec.json.decode(choices)
    table = {"name": chosen} if isinstance(chosen, str) else chosen or {}
    if default["name"] == "entropy":
        default = {"name": "fixed"}
    if table.get("name", default["name"]) == default["name"]:
        table = default | table
    cls = registry.load("threshold", str(table.pop("name")))
    return cls, convert(table, cls.Params, "threshold.rule.")


@kernel
def _ease(
    ring: Floats,
    tallies: Any,
    means: Floats,
    variances: Floats,
    stride: int,
    train: int,
    factor: float,
    values: Floats,
    ease: Floats,
) -> None:
    tally, window = tallies[0], ring.shape[1] // 2
    for row in range(len(values)):
        start = _push(ring, tally, values[row])
        if tally.count >= window and tally.count % stride == 0:
            tally.batches += 1
            tally.ease = 1.0
            weight = 1 / min(tally.batches, MEMORY * train // stride)
            for dimension in range(len(ring)):
                entropy, mean = svd_entropy(ring[dimension, start : start + window]), means[dimension]
                if tally.count > train and abs(entropy - mean) > factor * math.sqrt(variances[dimension]):
                    tally.ease = min(tally.ease, max(min(entropy, mean) / max(entropy, mean), LEAST_EASE))
                _learn(means, variances, dimension, entropy, weight)
        ease[row] = tally.ease


@kernel
def _ease_batch(
    ring: Floats, tallies: Any, means: Floats, variances: Floats, train: int, factor: float, values: Floats
) -> None:
    """Set the ease of a batch that is about to be scored. A short one is filled up with the values before it."""
    tally, window, start = tallies[0], ring.shape[1] // 2, 0
    tally.ease = 1.0
    for row in range(len(values)):
        start = _push(ring, tally, values[row])
    if not len(values) or tally.count < window:
        return
    learning = tally.count <= train or tally.batches < 2
    tally.batches += learning
    for dimension in range(len(ring)):
        entropy = svd_entropy(ring[dimension, start : start + window])
        distance, spread = abs(entropy - means[dimension]), max(math.sqrt(variances[dimension]), LEAST_SPREAD)
        if learning:
            _learn(means, variances, dimension, entropy, 1 / tally.batches)
        elif distance > factor * spread:
            # The author's code adds to a half the share of the training batches that lie further out on that side.
            tally.ease = min(tally.ease, LEAST_EASE + normal_tail(distance / spread))


@kernel
def _push(ring: Floats, tally: Any, point: Floats) -> int:
    """Store a point, and say where the latest window now starts."""
    window = ring.shape[1] // 2
    slot = tally.count % window
    for dimension in range(len(ring)):
        ring[dimension, slot] = ring[dimension, slot + window] = point[dimension]
    tally.count += 1
    return int(slot + 1)


@kernel
def _learn(means: Floats, variances: Floats, dimension: int, entropy: float, weight: float) -> None:
    change = entropy - means[dimension]
    means[dimension] += weight * change
    variances[dimension] = (1 - weight) * (variances[dimension] + weight * change**2)
