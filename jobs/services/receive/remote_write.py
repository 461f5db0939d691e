"""Reads Prometheus's remote write, 1.0 and 2.0."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence, Sized
from functools import cache, lru_cache
from time import monotonic
from typing import Any

from google.protobuf.message import DecodeError

from eddyline.inputs.limits import NAME_LENGTH, BadRecord
from eddyline.inputs.names import METRIC
from eddyline.inputs.telemetry.prometheus import kind_of, named
from eddyline.records import MAX_TIME, MIN_TIME, Ended, Point, Rejected
from jobs.services.receive.body import MOST_SAMPLES
from jobs.services.write_protocol import message

#: By the `proto` of the content type.
VERSIONS = {"prometheus.WriteRequest": 1, "io.prometheus.write.v2.Request": 2}
#: This NaN marks a series as ended, and is no value.
_STALE = struct.pack("<Q", 0x7FF0000000000002)
#: The types that settle what a metric is. Both versions number them alike.
_TYPES = {1: "counter", 2: "gauge", 3: "histogram", 4: "gaugehistogram", 5: "summary"}
_MOST_TYPES = 100_000
#: Prometheus sends its types once a minute. These seconds allow for two rounds to go astray.
_TYPES_DUE = 190


class Types:
    """What senders of 1.0 have said of their metrics, which they do in requests of their own."""

    def __init__(self) -> None:
        self.known: dict[str, str] = {}
        self._due = 0.0

    def expect(self) -> None:
        """A sender has come that will tell its types."""
        self._due = self._due or monotonic() + _TYPES_DUE

    def learn(self, families: Iterable[Any]) -> None:
        for family in families:
            room = len(self.known) < _MOST_TYPES and len(family.name) <= NAME_LENGTH
            if family.type in _TYPES and (room or family.name in self.known):
                self.known[family.name] = _TYPES[family.type]

    def kind(self, metric: str, told: int) -> type[Point]:
        """`told` is the series' own type, in 2.0. While the types are due, a name that gauges have too claims nothing.

        That does a known counter no harm, while a wrong guess at each restart of ours would cost a gauge its model.
        """
        if own := _TYPES.get(told):
            return kind_of({METRIC: metric}, {metric.rpartition("_")[0] if own == "gaugehistogram" else metric: own})
        doubtful = metric.endswith(("_count", "_sum")) and monotonic() < self._due
        if doubtful and self.known.keys().isdisjoint((metric, metric.rpartition("_")[0])):
            return Point
        return kind_of({METRIC: metric}, self.known)


def records(data: bytes, version: int, types: Types | None = None) -> Iterator[Point | Ended | Rejected]:
    """One record for each sample, or else more than `MOST_SAMPLES`. Bad protobuf raises a `BadRecord`."""
    types = types or Types()
    try:
        request = message(f"Request{version}").FromString(data)
        symbols = list(request.symbols) if version == 2 else []
        types.learn(request.metadata if version == 1 else ())
        kinds = cache(types.kind)
        for series in request.timeseries:
            try:
                name, metric = _first(tuple(series.labels[:])) if version == 1 else _second(series, symbols)
            except BadRecord as problem:
                yield from [problem.rejected("")] * (len(series.samples) + len(series.histograms))
                continue
            kind = kinds(metric, series.metadata.type if version == 2 else 0)
            # A slice of a short repeated field costs half as much as iterating over it.
            for sample in series.samples[: MOST_SAMPLES + 1]:
                value, time = sample.value, sample.timestamp
                if not MIN_TIME <= time <= MAX_TIME:
                    yield BadRecord("bad-timestamp", "The time is not in the years 1 to 9999.").rejected(name)
                elif math.isfinite(value):
                    yield kind(name, time, value)
                else:
                    yield Ended(name, time) if struct.pack("<d", value) == _STALE else kind(name, time, math.nan)
            for _ in range(len(series.histograms)):
                yield BadRecord("bad-value", "Native histograms cannot be scored.").rejected(name)
    except DecodeError:
        raise BadRecord("malformed", f"It is not a request of remote write {version}.0.") from None


@lru_cache(1 << 17)
def _first(labels: Sequence[bytes]) -> tuple[str, str]:
    """The names of the series and of its metric."""
    _check_size(labels)
    found = {label.name: label.value for label in map(message("Label").FromString, labels)}
    return named(found), found.get(METRIC, "")


def _second(series: Any, symbols: list[str]) -> tuple[str, str]:
    try:
        return _of_words(tuple(map(symbols.__getitem__, series.labels_refs[:])))
    except (IndexError, ValueError):
        raise BadRecord("bad-series", "The labels do not refer to pairs of the request's symbols.") from None


@lru_cache(1 << 17)
def _of_words(words: Sequence[str]) -> tuple[str, str]:
    _check_size(words)
    found = dict(zip(words[::2], words[1::2], strict=True))
    return named(found), found.get(METRIC, "")


def _check_size(labels: Sequence[Sized]) -> None:
    """Or a cache would keep them, though most may be empty."""
    if len(labels) + sum(map(len, labels)) > 4 * NAME_LENGTH:
        raise BadRecord("too-large", f"A name has more than {NAME_LENGTH:,} characters.")
