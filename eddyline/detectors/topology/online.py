"""The topology detector for a stream."""

from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints, State
from eddyline.detectors.base import Detector, Scored
from eddyline.detectors.explaining import Explanation, Finding, number
from eddyline.detectors.shared.limit import to_score
from eddyline.detectors.shared.period import estimate_period
from eddyline.detectors.topology.grid import on_the_clock, slots_apart, spread, usual_interval
from eddyline.detectors.topology.shapes import SHORTEST, deciding, own_threshold, shape, with_shape
from eddyline.kernels import kernel
from eddyline.parts import Context, Params

#: The period is sought after this many points, and whenever they have doubled or the ring is all new.
_FIRST_SURVEY = 256
#: The points kept to find the period in: four weeks at five minutes.
_SURVEYED = 8192
#: The window of a series without a period, and the least that is made of whole periods.
_PLAIN_WINDOW = 48
#: The earlier windows that a vote needs.
_QUORUM = 3
#: The most windows in a period. Each has its own peers to keep.
_MOST_PHASES = 32
_LONGEST = 100_000

_CLOCK = np.dtype(
    [
        ("points", np.int64),  # seen so far
        ("survey", np.int64),  # the number of points at which the next survey is due
        ("interval", np.int64),  # the length of a slot in milliseconds, or 0 if points are counted
        ("slots", np.int64),  # passed so far, the empty ones too
        ("due", np.int64),  # the number of slots at which the next window ends
    ]
)


class TopologyParams(Params, frozen=True):
    period: Annotated[
        Annotated[int, Meta(ge=2, le=_LONGEST)] | None,
        Meta(description="The points in one cycle. By default it is estimated, again and again as points come."),
    ] = None
    window: Annotated[
        Annotated[int, Meta(ge=SHORTEST, le=_LONGEST)] | None,
        Meta(description="The points in a window. By default one period, or as many as make 24 points."),
    ] = None
    step: Annotated[
        Annotated[int, Meta(ge=1, le=_LONGEST)] | None,
        Meta(description="The points between windows, at least 1/32 of the period. By default they do not overlap."),
    ] = None
    history: Annotated[int, Meta(ge=_QUORUM, le=200, description="The earlier windows that vote on a new one.")] = 24
    similarity: Annotated[
        Annotated[float, Meta(gt=0, le=1000)] | None,
        Meta(description="The largest distance between two windows that are alike. By default found from the data."),
    ] = None

    def __post_init__(self) -> None:
        if self.period and self.step and self.step * _MOST_PHASES < self.period:
            raise ValueError(f"step must be at least 1/{_MOST_PHASES} of period")


class Topology(Detector[TopologyParams]):
    """Finds cycles whose shape is unlike that of most earlier cycles, whatever their level and size.

    A window's recurrence plot marks which of its points have similar values. Growing Neural Gas reduces the plot to a
    few nodes, and two windows are as far apart as their nodes are from the nearest of the other's. The latest windows
    that lie a whole number of periods back vote on each new one. Its score lands on its last point, every other point
    scores 0, and its incident spans the window. Timestamps keep the phase across gaps.

    It misses a single spike beyond the cycle's range, by design, and any change of level, size or sign that keeps the
    shape. It speaks only at the end of a window. A point costs next to nothing, and a window up to 35,000 searches
    among 250 nodes.

    Cody, Topology Based Anomaly Detection in Time Series Data, 2020.

    >>> from eddyline import Engine
    >>> values = np.sin(2 * np.pi * np.arange(960) / 48) + np.random.default_rng(0).normal(0, 0.05, 960)
    >>> values[730:755] = 0
    >>> incidents = Engine("load", {"detector": "topology"}).feed_many(np.arange(960), values).incidents
    >>> incidents[-1].start, incidents[-1].end
    (720, 767)
    """

    Params = TopologyParams
    state = ("clock", "times", "values", "period", "peers", "ready")
    evidence_size = 4

    def __init__(self, params: TopologyParams, context: Context) -> None:
        super().__init__(params, context)
        #: 0 while none is known.
        self.period = params.period or 0
        window = self._layout()[1]
        self.clock = np.zeros(1, _CLOCK)
        self.clock["survey"] = self.clock["due"] = window if params.period else _FIRST_SURVEY
        self.times: Ints = np.zeros(max(2 * window, _FIRST_SURVEY if params.period else _SURVEYED), np.int64)
        self.values: Floats = np.zeros(len(self.times))
        #: For each place in the period at which windows end: their latest `shapes`, and the `distances` between those.
        self.peers: dict[int, State] = {}
        #: Whether the warm-up is over.
        self.ready = False

    @property
    def warmup(self) -> int:
        cycle, window, _ = self._layout()
        return max(_QUORUM * cycle + window, 0 if self.params.period else _FIRST_SURVEY)

    def score(self, times: Ints, values: Floats, out: Scored) -> None:
        row = 0
        while row < len(times):
            row = _record(times, values, row, self.ready, self.clock, self.times, self.values, out.score)
            if row < len(times):
                self._attend(row, out)
                row += 1

    def explain(self, finding: Finding) -> Explanation:
        start, distance, threshold, voters = finding.evidence
        if np.isnan(start):
            return Explanation("shape", "No window ends at this point: the threshold lets a score of 0 through.")
        return Explanation(
            "shape",
            f"The shape of this window lies {number(distance)} from most of the {voters:.0f} earlier ones at the same "
            f"place in the cycle, where up to {number(threshold)} counts as alike.",
            start=int(start),
        )

    def _layout(self) -> tuple[int, int, int]:
        """The slots from a window to its nearest peer, in a window, and from a window to the next."""
        params, period = self.params, self.period
        cycle = period * -(-_PLAIN_WINDOW // 2 // period) if period else params.window or _PLAIN_WINDOW
        window = params.window or cycle
        return cycle, window, max(params.step or window, -(-cycle // _MOST_PHASES))

    def _end_after(self, slots: int) -> int:
        cycle, window, step = self._layout()
        phase = (slots - window) % cycle
        return slots - phase + min((phase // step + 1) * step, cycle)

    def _latest(self, points: int) -> tuple[Ints, Floats]:
        seen = int(self.clock["points"][0])
        places = np.arange(seen - min(points, seen, len(self.times)), seen) % len(self.times)
        return self.times[places], self.values[places]

    def _attend(self, row: int, out: Scored) -> None:
        """Do what has come due with the newest point."""
        clock = self.clock[0]
        if clock["points"] == clock["survey"]:
            self._survey()
            clock["survey"] += min(clock["points"], len(self.times))
        slots, end, window = int(clock["slots"]), int(clock["due"]), self._layout()[1]
        clock["due"] = self._end_after(slots)
        # After a gap the window ended a while ago. The ring holds two windows, so it may be that much.
        if 0 <= slots - end < window:
            times, values = self._latest(2 * window)
            recent = spread(times, values, int(clock["interval"]), window + slots - end)[0]
            if (distances := self._join(recent[:window], end)) is not None:
                first = times[-1] - (len(recent) - 1) * clock["interval"] if clock["interval"] else times[-window]
                out.score[row], *out.evidence[row, 1:] = self._vote(distances)
                out.evidence[row, 0] = max(first, times.min())
        if self.ready and np.isnan(out.score[row]):
            out.score[row] = 0.0

    def _survey(self) -> None:
        """Look at the spacing and the period again. If either has changed, cut the kept points into windows anew."""
        clock, (times, values) = self.clock[0], self._latest(len(self.times))
        interval, period = usual_interval(times), self.period
        respaced = abs(interval - clock["interval"]) > clock["interval"] / 10
        interval = interval if respaced else int(clock["interval"])
        grid, span = spread(times, values, interval, len(self.times))
        grid = grid[-max(span, len(times)) :]
        if not self.params.period:
            period = on_the_clock(estimate_period(grid), interval)
        if not respaced and period == self.period and self.peers:
            return
        if respaced:
            clock["interval"], clock["slots"] = interval, span
        self.period, self.peers = period, {}
        (cycle, window, _), slots = self._layout(), int(clock["slots"])
        first = slots - min(len(grid), self.params.history * cycle + window)
        end = self._end_after(first + window - 1)
        while end < slots:
            self._join(grid[end - slots - window : end - slots], end)
            end = self._end_after(end)
        clock["due"] = end

    def _join(self, values: Floats, end: int) -> Floats | None:
        """Add a window to its peers, and give the distances between all of them if they are enough for a vote."""
        if (nodes := shape(values, self.context.seed, end)) is None:
            return None
        peers = self.peers.setdefault(end % self._layout()[0], {"shapes": [], "distances": np.zeros((0, 0))})
        distances, kept = with_shape(peers["distances"], peers["shapes"], nodes), self.params.history
        peers.update(shapes=[*peers["shapes"], nodes][-kept:], distances=distances[-kept:, -kept:].copy())
        self.ready |= len(distances) > _QUORUM
        return distances if len(distances) > _QUORUM else None

    def _vote(self, distances: Floats) -> tuple[float, float, float, int]:
        """The newest window's score, its distance, the threshold, and the number of voters."""
        decided, voters = deciding(distances), len(distances) - 1
        usual, threshold = 0.0, self.params.similarity
        if threshold is None:
            usual, threshold = own_threshold(decided, self._layout()[1])
            # A deviation taken from a few windows is often far too small.
            threshold += (threshold - usual) * _QUORUM / voters
        return to_score((decided[-1] - usual) / max(threshold - usual, 1e-9)), decided[-1], threshold, voters


@kernel
def _record(
    times: Ints,
    values: Floats,
    start: int,
    ready: bool,
    clocks: NDArray[Any],
    kept_times: Ints,
    kept_values: Floats,
    scores: Floats,
) -> int:
    """Keep the points from `start` up to the first at which something is due, and return its row, or else the end."""
    clock, size = clocks[0], len(kept_times)
    for row in range(start, len(times)):
        advance = slots_apart(times[row] - kept_times[(clock.points - 1) % size], clock.interval)
        kept_times[clock.points % size], kept_values[clock.points % size] = times[row], values[row, 0]
        clock.points += 1
        clock.slots += advance
        if ready:
            scores[row] = 0.0
        if clock.points == clock.survey or clock.slots >= clock.due or advance < 0:
            return row
    return len(times)
