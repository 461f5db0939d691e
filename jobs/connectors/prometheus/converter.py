"""Turns the series of replies into records. What comes out does not depend on how time was cut into requests."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import numpy as np

from eddyline.arrays import Floats, Ints
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.names import checked
from eddyline.records import MAX_TIME, MIN_TIME, QUOTE_LIMIT, Ended, Rejected, Run
from jobs.connectors.prometheus.client import Series, samples
from jobs.connectors.prometheus.fetcher import Found
from jobs.connectors.prometheus.position import Position, Seen

HISTOGRAM = "The series is a native histogram. Query a quantile or the count of it."
#: A series has ended when it is absent from this many steps in a row. One failed scrape also marks it as stale.
ABSENT_STEPS = 3


class Converter:
    """Keeps `position.seen`. `begun` has the last time of each series that files give as history."""

    def __init__(self, position: Position, step: int, begun: Mapping[str, int]) -> None:
        self.cursors, self.seen, self.step, self.begun = position.cursors, position.seen, step, begun

    def records(self, replies: Iterable[Found], stride: int = 0) -> Iterator[Run | Ended | Rejected]:
        """Takes replies for the same steps, which are `stride` apart if they are coarse.

        What another query has given of a series is left out.
        """
        named: dict[str, list[Found]] = {}
        for found in replies:
            named.setdefault(found.name, []).append(found)
        for name, alike in named.items():
            try:
                steps, values = _merged([found.values for found in alike])
                clock = _merged(timed) if (timed := [found.times for found in alike if found.times]) else None
                seconds = [time for found in alike for time, _ in found.values.histograms]
                histograms = _times(np.array(seconds)).tolist() if seconds else []
                times = _own_times(steps, *clock) if clock and len(clock[0]) else None
            except (ValueError, msgspec.DecodeError):
                yield Rejected("malformed", "The series' samples are not times and numbers.", name[:QUOTE_LIMIT])
                continue
            yield from (Rejected("bad-value", HISTOGRAM, name[:QUOTE_LIMIT], time=time) for time in histograms)
            try:
                checked(name)
            except BadRecord as problem:
                yield from (msgspec.structs.replace(problem.rejected(name), time=time) for time in steps.tolist())
            else:
                yield from self._runs(alike[0], steps, values, times, ABSENT_STEPS * (stride or self.step))

    def ends(self) -> Iterator[Ended]:
        """The series that their queries have read past. Those of a query that is gone may yet come from another."""
        slowest = min(cursor.following for cursor in self.cursors.values())
        for name, seen in list(self.seen.items()):
            cursor = self.cursors.get(seen.query)
            end = self._present(seen) + ABSENT_STEPS * (cursor.stride(self.step) if cursor else self.step)
            if end < (cursor.following if cursor else slowest):
                del self.seen[name]
                yield Ended(name, end, unwatched=cursor is None)

    def _present(self, seen: Seen) -> int:
        """A step that was passed over says nothing of a series' absence."""
        cursor = self.cursors.get(seen.query)
        return max(seen.step, cursor.skipped if cursor else 0)

    def _runs(
        self, found: Found, steps: Ints, values: Floats, times: Ints | None, absence: int
    ) -> Iterator[Run | Ended]:
        name, seen, begun = found.name, self.seen.get(found.name), self.begun.get(found.name, MIN_TIME)
        new = steps > (seen.step if seen else begun)
        if not new.any():
            return
        steps, values = steps[new], values[new]
        sample, shift = (seen.sample, seen.shift) if seen else (None, 0)
        if times is None and sample is None:
            times, fresh = steps, np.ones(len(steps), np.bool_)
        else:
            times = np.full(len(steps), MIN_TIME) if times is None else times[new]
            # 0.2.0 and exports stamp a reading with its step. Going over to earlier times would give one wrong rate.
            if not seen and times[0] > MIN_TIME and (found.inherited or (begun > MIN_TIME and not begun % self.step)):
                shift = int(steps[0] - times[0])
            latest = np.maximum.accumulate(np.append(sample or max(begun - shift, MIN_TIME), times))
            fresh, sample, times = times > latest[:-1], int(latest[-1]), times + shift
        before = np.append(self._present(seen) if seen else steps[0], steps[:-1])
        returns = np.flatnonzero(steps - before > absence).tolist()
        self.seen[name] = Seen(found.query, int(steps[-1]), sample, shift)
        for begin, end in zip([0, *returns], [*returns, len(steps)], strict=True):
            if (kept := fresh[begin:end]).any():
                yield Run(name, times[begin:end][kept], values[begin:end][kept, None], counter=found.counter)
            if end < len(steps):
                yield Ended(name, int(before[end]) + absence)


def _times(seconds: Floats) -> Ints:
    if len(seconds) and not MIN_TIME / 1000 <= seconds.min() <= seconds.max() <= MAX_TIME / 1000:
        raise ValueError
    times: Ints = np.rint(seconds * 1000).astype(np.int64)
    return times


def _merged(alike: Sequence[Series]) -> tuple[Ints, Floats]:
    """Where several queries give one series at one step, the first of them counts."""
    pairs = np.concatenate([samples(series) for series in alike])
    steps, kept = np.unique(_times(pairs[:, 0]), return_index=True)
    values = pairs[kept, 1]
    return steps, np.where(np.isfinite(values), values, np.nan)


def _own_times(steps: Ints, known: Ints, seconds: Floats) -> Ints:
    """The time of the sample at each step, or `MIN_TIME` where the server gave none."""
    place = np.searchsorted(known, steps).clip(max=len(known) - 1)
    return np.where(known[place] == steps, _times(seconds)[place], MIN_TIME)
