"""Turns tables of events into a point for each window, key and measure."""

from collections.abc import Iterator, MutableMapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from eddyline import codec
from eddyline.arrays import Flags, Floats, Ints
from eddyline.config.events import EventSettings, Measure
from eddyline.inputs.description import counted
from eddyline.inputs.events import statistics
from eddyline.inputs.events.coverage import LONGEST_QUIET, Occupied
from eddyline.inputs.events.pages import KEY_BITS, PAGE, Page, Pages
from eddyline.inputs.events.statistics import ALL_COUNTED, COUNTED, EARLIEST, EVENTS, KEY, LATEST, TIME, starts_of
from eddyline.inputs.limits import quoted
from eddyline.inputs.times import iso
from eddyline.records import MAX_TIME, MIN_TIME, Point, Rejected, Run

#: The measures that grow with the number of events. They are zero without any, and too low if some are not known.
_TOTALS = ("count", "sum", "distinct")
#: The last window of a key that gives no points.
_NEVER = MIN_TIME
_KEY_MASK = (1 << KEY_BITS) - 1


class Aggregator:
    """Call `add` and `close` in any order, and `finish` if the input ends. Run each of their iterators to its end.

    `store` holds all the state after each call, so another aggregator can go on from it. The tables are those of an
    `EventReader`. A *key* is the tags of an event's `by` fields. Windows are numbered from 1970.
    """

    def __init__(self, options: EventSettings, store: MutableMapping[str, bytes]) -> None:
        self._options, self._length, self._store = options, options.window, store
        self._measures = {measure: statistics.statistic_of(measure) for measure in options.wanted}
        self._statistics = list(dict.fromkeys([EVENTS, EARLIEST, LATEST, ALL_COUNTED, *self._measures.values()]))
        self._shape = [options.window, sorted(options.keys), [measure.text for measure in self._measures]]
        head = codec.unpack(codec.WINDOWS, store["head"]) if "head" in store else {}
        self._pages = Pages(self._statistics, store, head.get("pieces", {}))
        self._fits = head.get("shape", self._shape) == self._shape
        #: The first window that is still open. None until one has closed.
        self._open: int | None = head.get("open")
        #: Windows that begin before this time may have lost events.
        self._lossy: int = head.get("lossy", MIN_TIME)
        keys = codec.unpack(codec.WINDOWS, store["keys"]) if "keys" in store else {}
        self._numbers: dict[str, int] = keys.get("numbers", {})
        #: By its number, the last closed window in which a key had events.
        self._last: Ints = keys.get("last", np.zeros(0, np.int64))
        #: The windows that this aggregator has found to be covered only in part.
        self.partial: list[int] = []

    def add(self, events: Any) -> list[Rejected]:
        """Count an Arrow table of events, and give the rejections of those that are late or of one key too many."""
        rejected = self._refit()
        windows = events[TIME].to_numpy() // self._length
        late = self.is_late(events)
        numbers = self._numbered(events[KEY].combine_chunks(), ~late)
        if late.any():
            detail = "The event's window had been closed. --lateness makes windows wait longer."
            rejected += self.rejections(events.filter(late), "late", detail)
        if (surplus := ~late & (numbers < 0)).any():
            rejected += self.rejections(events.filter(surplus), "too-large", too_many_keys(self._options))
        rows, cells = np.flatnonzero(~late & ~surplus), windows << KEY_BITS | numbers
        rows = rows[np.argsort(cells[rows])]
        columns = {each.column: events[each.column].to_numpy() for each in self._statistics}
        for part in filter(len, np.split(rows, starts_of(windows[rows] // PAGE))):
            number = int(windows[part[0]]) // PAGE
            local, page = cells[part] - (number * PAGE << KEY_BITS), {}
            for statistic in self._statistics:
                present = _present(values := columns[statistic.column][part])
                page[statistic] = statistic.of(local[present], values[present])
            self._pages.add(number, page)
        self._save()
        return rejected

    def is_late(self, events: Any) -> Flags:
        late: Flags = events[TIME].to_numpy() < (MIN_TIME if self._open is None else self._open * self._length)
        return late

    def lose(self, until: int) -> None:
        """Some events from before this time will never come, so the open windows until then have no totals."""
        self._lossy = max(self._lossy, until)
        self._save()

    def close(self, until: int) -> Iterator[Point | Run | Rejected]:
        """The points of the windows that end by this time, up to which the input is known to be complete."""
        yield from self._refit()
        stop = until // self._length
        if self._open is None:
            yield from self._close_stretches(stop, ends=False)
        if self._open is not None and self._open < stop:
            yield from self._close(self._open, stop)

    def finish(self) -> Iterator[Point | Run | Rejected]:
        """The points of all windows up to the last event."""
        yield from self._refit()
        yield from self._close_stretches(MAX_TIME // self._length + 1, ends=True)

    def rejections(self, events: Any, reason: str, detail: str) -> list[Rejected]:
        """One for each event, which quotes what was read of it."""
        rejected = []
        for row in events.filter(events[COUNTED]).drop_columns([COUNTED]).to_pylist():
            series, time = self._name(row.pop(KEY)), row.pop(TIME)
            fields = {TIME: iso(time)} | {name.partition(":")[2]: value for name, value in row.items()}
            rejected.append(Rejected(reason, detail, quoted(msgspec.json.encode(fields)), series, time))
        return rejected

    def _name(self, key: str) -> str:
        return next(iter(self._measures)).text + key

    def _numbered(self, keys: Any, wanted: Flags) -> Ints:
        """The number of each event's key, or -1 for a new one that is not wanted or finds no room."""
        places, names = keys.indices.to_numpy(), keys.dictionary.to_pylist()
        used = np.flatnonzero(np.bincount(places[wanted])).tolist()
        room = max(self._options.max_keys - len(self._numbers), 0)
        if new := list(dict.fromkeys(names[place] for place in used if names[place] not in self._numbers))[:room]:
            size = max(len(self._last), len(self._numbers) + len(new))
            free = np.setdiff1d(np.arange(size), list(self._numbers.values())).tolist()
            self._numbers.update(zip(new, free, strict=False))
            self._last = np.pad(self._last, (0, size - len(self._last)), constant_values=_NEVER)
            self._save_keys()
        numbers: Ints = np.array([self._numbers.get(name, -1) for name in names], np.int64)[places]
        return numbers

    def _close_stretches(self, stop: int, ends: bool) -> Iterator[Point | Run | Rejected]:
        """Find where the input begins, and close each stretch of it that has ended."""
        found = self._occupied(stop)
        if not len(found.windows):
            return
        head, tail = found.strays()
        head, last_place = head * (self._open is None), len(found.windows) - 1 - tail * ends
        yield from self._reject_strays(int(found.windows[head]))
        for first, last in found.stretches(head, last_place + 1):
            if self._open is None or first > head:
                self._open, self._last[:] = int(found.windows[first]), _NEVER
                self.partial += [self._open] * found.begins_late(first, self._length)
            if ends or last < last_place:
                self.partial += [int(found.windows[last])] * found.ends_early(last, self._length)
                yield from self._close(self._open, int(found.windows[last]) + 1)
        if ends:
            yield from self._reject_strays(stop)
            self._save()

    def _occupied(self, stop: int) -> Occupied:
        parts = [np.zeros((4, 0), np.int64)]
        for number in sorted(number for number in self._pages.pieces if number * PAGE < stop):
            counts, firsts, lasts = self._pages.read(number, (EVENTS, EARLIEST, LATEST)).values()
            starts = starts_of(windows := number * PAGE + (counts.cells >> KEY_BITS))
            joins = (np.add, counts), (np.minimum, firsts), (np.maximum, lasts)
            part = np.array([windows[starts], *(join.reduceat(each.amounts, starts) for join, each in joins)])
            parts.append(part[:, part[0] < stop])
        return Occupied(*np.hstack(parts))

    def _reject_strays(self, stop: int) -> Iterator[Rejected]:
        names = {number: key for key, number in self._numbers.items()}
        for number in sorted(number for number in self._pages.pieces if number * PAGE < stop):
            page = self._pages.take_before(number, stop)
            cells, counts, times = page[EVENTS].cells.tolist(), page[EVENTS].amounts, page[EARLIEST].amounts.tolist()
            for cell, count, time in zip(cells, counts.tolist(), times, strict=True):
                detail = f"The time {iso(time)} is far from those of all other events, as that of a wrong clock is."
                record = msgspec.json.encode({TIME: iso(time)}).decode()
                yield from [
                    Rejected("bad-timestamp", detail, record, self._name(names[cell & _KEY_MASK]), time)
                ] * count

    def _close(self, first: int, stop: int) -> Iterator[Point | Run]:
        while first < stop:
            number = first // PAGE
            end = min((number + 1) * PAGE, stop)
            page = self._pages.take_before(number, end) if number in self._pages.pieces else {}
            yield from self._points(page, np.arange(first, end))
            self._last[self._last < end - LONGEST_QUIET] = _NEVER
            is_quiet = (self._last == _NEVER).all()
            first = max(end, min([stop, *(later * PAGE for later in self._pages.pieces)])) if is_quiet else end
        self._open = stop
        self._forget_quiet_keys()
        self._save_keys()
        self._save()

    def _points(self, page: Page, windows: Ints) -> Iterator[Point | Run]:
        """The points of some windows of one page, which holds no others."""

        def table(statistic: statistics.Statistic, measure: Measure, empty: float) -> Floats:
            """A row for each key and a column for each window."""
            values = np.full((len(self._last), len(windows)), empty)
            if page and len(cells := page[statistic].cells):
                cells = cells[starts_of(cells)]
                columns = (cells >> KEY_BITS) - windows[0] % PAGE
                values[cells & _KEY_MASK, columns] = statistic.result(page[statistic], measure)
            return values

        plain, times = Measure.parse("count"), windows * self._length
        counts, sure = table(EVENTS, plain, 0.0), table(ALL_COUNTED, plain, np.nan)
        last = np.maximum.accumulate(np.where(np.isnan(sure), self._last[:, None], windows), axis=1)
        known, self._last = windows - last <= LONGEST_QUIET, last[:, -1].copy()
        short = (sure == 0) | np.isin(windows, self.partial) | (times < self._lossy)
        keys = sorted((key, number) for key, number in self._numbers.items() if known[number].any())
        for measure, statistic in self._measures.items():
            values = table(statistic, measure, 0.0 if measure.kind in _TOTALS else np.nan)
            values[short if measure.kind in _TOTALS else sure == 0] = np.nan
            values /= np.maximum(counts, 1) if measure.kind == "share" else 1
            for key, number in keys:
                if len(windows) == 1:
                    yield Point(measure.text + key, int(times[0]), float(values[number, 0]))
                else:
                    yield Run(measure.text + key, times[known[number]], values[number, known[number], None])

    def _forget_quiet_keys(self) -> None:
        if quiet := [key for key, number in self._numbers.items() if self._last[number] == _NEVER]:
            pages = (self._pages.read(number, [EVENTS])[EVENTS] for number in self._pages.pieces)
            waiting = {number for part in pages for number in np.unique(part.cells & _KEY_MASK).tolist()}
            for key in quiet:
                if self._numbers[key] not in waiting:
                    del self._numbers[key]

    def _refit(self) -> list[Rejected]:
        """Begin anew if the stored windows were counted under other settings."""
        if self._fits:
            return []
        # Whatever the measures were, the count is the first statistic.
        old = Pages([EVENTS], self._store, self._pages.pieces)
        lost = sum(int(old.take(number)[EVENTS].amounts.sum()) for number in list(old.pieces))
        self._fits, self._open, self._numbers, self._last = True, None, {}, np.zeros(0, np.int64)
        self._save_keys()
        self._save()
        detail = f"--every, --by or --measure changed, so the open windows were dropped, with {counted(lost, 'event')}."
        return [Rejected("source", detail, "")] * bool(lost)

    def _save(self) -> None:
        if self._fits:
            head = {"shape": self._shape, "pieces": self._pages.pieces, "open": self._open, "lossy": self._lossy}
            self._store["head"] = codec.pack(codec.WINDOWS, head)

    def _save_keys(self) -> None:
        self._store["keys"] = codec.pack(codec.WINDOWS, {"numbers": self._numbers, "last": self._last})


def too_many_keys(options: EventSettings) -> str:
    return (
        f"--by {' --by '.join(options.keys)} has more than {options.max_keys:,} values, and each would be a series. "
        f"Choose another field, count them with --measure 'distinct({options.keys[-1]})', or raise events.max_keys."
    )


def _present(values: NDArray[Any]) -> Flags | slice:
    """Which values are not missing."""
    present = values != "" if values.dtype == object else ~np.isnan(values)
    return slice(None) if present.all() else present
