"""What a JSON record means. `ObjectReader` reads every form by way of the plain one, and `to_json` writes that."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, repeat
from typing import Any, NamedTuple

import msgspec
import numpy as np

from eddyline.arrays import UNLABELLED, Floats, Ints, Labels
from eddyline.inputs.cells import number, verdict
from eddyline.inputs.limits import DIMENSIONS, BadRecord, shown
from eddyline.inputs.line_protocol import Metric
from eddyline.inputs.names import checked, composed, dotted, tag_key, tagged
from eddyline.inputs.settings import InputSettings, listed
from eddyline.inputs.times import UNIT_BOUNDS, TimeParser, iso
from eddyline.inputs.zones import ZoneOf
from eddyline.records import MAX_TIME, Counted, Ended, Increase, Label, Point, Record, Run

#: What `find` gives where a path leads nowhere. None is a value.
ABSENT: Any = object()
_TIME_KEYS = ("timestamp", "time", "@timestamp")
_LABEL_KEYS = ("label", "is_anomaly")
#: The field by which a record says that it is a `Counted`, an `Increase` or an `Ended`.
_TYPE, _COUNTER, _INCREASE, _END = "__type__", "counter", "increase", "end"
PLAIN_KEYS = frozenset(("series", "value", *_TIME_KEYS, *_LABEL_KEYS, _TYPE))
#: With more keys than this among them, objects are too unlike to be worth reading as columns.
_MOST_KEYS = 32


class Columns(NamedTuple):
    """Single points, one for each object."""

    #: The series in the order of their first points. The name is empty where an object gives none.
    names: list[str]
    #: For each point, a place in `names`.
    series: Ints
    times: Ints
    values: Floats
    labels: Labels


def find(node: Any, path: str) -> Any:
    """Follow a path such as `data.readings.0.value`. A key may have dots of its own."""
    while True:
        if isinstance(node, dict):
            if path in node:
                return node[path]
            cuts = (index for index, char in enumerate(path) if char == "." and path[:index] in node)
            cut = next(cuts, None)
            if cut is None:
                return ABSENT
            node, path = node[path[:cut]], path[cut + 1 :]
        elif isinstance(node, list):
            step, _, path = path.partition(".")
            if not step.isdecimal() or int(step) >= len(node):
                return ABSENT
            node = node[int(step)]
            if not path:
                return node
        else:
            return ABSENT


def is_telegraf(item: Mapping[str, Any]) -> bool:
    return isinstance(item.get("fields"), dict) and isinstance(item.get("name"), str)


class ObjectReader:
    """Reads the plain form, Telegraf's, and any other by the paths in the settings."""

    def __init__(self, options: InputSettings, zone_of: ZoneOf) -> None:
        self.times = TimeParser(options, zone_of)
        self._multivariate = options.multivariate
        self._time, self._series, self._value = listed(options.time), listed(options.series), listed(options.value)
        self._label = listed(options.label)
        self._paths = [*(self._time or ()), *(self._series or ()), *(self._value or ())]
        self._redirected = self._label is not None or self._series == []

    def read(self, item: object, unnamed: str | None) -> list[Record]:
        """The records of one object, or a `BadRecord`. `unnamed` is the series of an object that names none."""
        if not isinstance(item, dict) and not (isinstance(item, list) and self._paths):
            raise BadRecord("malformed", "A record must be a JSON object.")
        if not item:
            raise BadRecord("empty", "The record is empty.")
        # The paths may be the columns of a history file, and mean nothing in the live records that follow it.
        if isinstance(item, dict) and not (self._paths and self._has_paths(item)):
            if is_telegraf(item):
                return self.metric(_telegraf(item))
            if not self._paths or item.keys() <= PLAIN_KEYS:
                if self._redirected:
                    return self._by_paths(item, unnamed, None, None if self._series else self._series, None)
                return [self._plain(_in_lower_case(item), unnamed)]
        return self._by_paths(item, unnamed, self._time, self._series, self._value)

    def columns(self, items: Sequence[dict[str, Any]]) -> Columns | None:
        """What `read` gives for many objects, at a fraction of its cost. None unless each is a single plain point."""
        if self._paths or self._redirected or len(present := set[str]().union(*items)) > _MOST_KEYS:
            return None
        cells = {key: list(map(dict.get, items, repeat(key))) for key in present}
        kinds = {key: set(map(type, column)) for key, column in cells.items()}
        stamps, marks = ([key for key in keys if key in cells] for keys in (_TIME_KEYS, _LABEL_KEYS))
        known = {"series", "value", *stamps[:1], *marks[:1]}
        if (
            any(key.strip().lower() in PLAIN_KEYS for key in cells.keys() - known)
            or any(kind & {list, dict} for kind in kinds.values())
            or not (stamps and kinds[stamps[0]] <= {int, float, str})
            or not kinds.get("series", set()) <= {str, type(None)}
            or not kinds.get("value", {str}) <= {int, float, type(None)}
            or (type(None) in kinds["value"] and not all("value" in item for item in items))
        ):
            return None
        absent = [None] * len(items)
        try:
            names, series = _distinct(cells.get("series", absent))
            names = ["" if name is None else checked(name) for name in names]
            times = self.times.parse_all(cells[stamps[0]], names)
            labels, marked = _distinct(cells[marks[0]] if marks else absent)
            verdicts = np.array(list(map(verdict, labels)), np.int8)
            values = np.array(cells["value"], np.float64)
        except (BadRecord, OverflowError):
            return None
        return None if times is None else Columns(names, series, times, values, verdicts[marked])

    def points(self, items: list[dict[str, Any]], unnamed: Iterable[str | None]) -> list[Point] | None:
        """As `columns`, but also counters, and with a series for each object that names none. It alters `items`."""
        kinds = [item.pop(_TYPE, None) for item in items]
        if kinds.count(None) + kinds.count(_COUNTER) < len(kinds):
            return None
        if not all("series" in item for item in items):
            items = [{"series": name} | item for item, name in zip(items, unnamed, strict=True)]
        if not (columns := self.columns(items)) or "" in columns.names:
            return None
        rows = zip(kinds, *(column.tolist() for column in columns[1:]), strict=True)
        return [(Counted if kind else Point)(columns.names[place], t, v, label) for kind, place, t, v, label in rows]

    def metric(self, metric: Metric) -> list[Record]:
        """A point for each numeric field, or one multivariate point."""
        fields = metric.fields
        if self._value and not fields.keys().isdisjoint(self._value):
            fields = {key: value for key, value in fields.items() if key in self._value}
        if not fields:
            raise BadRecord("bad-value", "The record has no numeric field.")
        _limit(len(fields))
        source = tagged(metric.measurement, metric.tags)
        names = (
            [source] if self._multivariate else [tagged(dotted(metric.measurement, key), metric.tags) for key in fields]
        )
        times = self.times.parse_for(metric.stamp, names, (source, *fields))
        if self._multivariate:
            return [point(checked(source), times[0], fields, UNLABELLED)]
        return list(map(Point, map(checked, names), times, fields.values()))

    def _plain(self, item: Mapping[str, Any], unnamed: str | None) -> Record:
        name, kind = item.get("series"), item.get(_TYPE)
        series = unnamed if name is None else checked(name)
        label, valued = verdict(_first(item, _LABEL_KEYS)), "value" in item
        if not valued and label == UNLABELLED and kind != _END:
            wanted = shown((self._value or ["value"])[0])
            raise BadRecord(
                "bad-value", f"The record has no {wanted}. --value-column names it, and --every counts raw events."
            )
        if series is None:
            raise BadRecord(
                "bad-series", "The record names no series, and has no key. --series-column names the field."
            )
        time = self.times.parse(_first(item, _TIME_KEYS), series, (series, valued))
        if kind == _END:
            return Ended(series, time)
        if kind == _INCREASE and valued:
            if type(step := item.get("step")) is not int or not 0 < step < MAX_TIME:
                raise BadRecord("bad-timestamp", "An increase needs its 'step', in whole milliseconds.")
            return Increase(series, time, number(item["value"]), label, step)
        return point(series, time, item["value"], label, kind == _COUNTER) if valued else Label(series, time, label)

    def _has_paths(self, item: dict[str, Any]) -> bool:
        return any(find(item, path) is not ABSENT for path in self._value or self._paths)

    def _by_paths(
        self, item: Any, unnamed: str | None, times: list[str] | None, keys: list[str] | None, values: list[str] | None
    ) -> list[Record]:
        """Put what the paths lead to under the plain keys, once for each series of the object."""
        plain = dict(_in_lower_case(item)) if isinstance(item, dict) else {}
        name = plain.pop("series", None)
        if keys is None:
            tags = [] if name is None else [("series", checked(name))]
        else:
            tags = [(tag_key(path), checked(_required(item, path, "bad-series"))) for path in keys]
        if not tags and unnamed is not None:
            tags = [("series", unnamed)]
        if self._label is not None:
            given = find(item, self._label[0]) if self._label else None
            plain |= dict.fromkeys(_LABEL_KEYS, None if given is ABSENT else given)
        found = {path: value for path in values or () if (value := find(item, path)) is not ABSENT}
        if values:
            plain.pop("value", None)
        if times and (found or "value" in plain or _first(plain, _LABEL_KEYS) is not None or _TYPE in plain):
            parts = [_required(item, path, "bad-timestamp") for path in times]
            plain |= dict.fromkeys(_TIME_KEYS, parts[0] if len(parts) == 1 else " ".join(map(str, parts)))
        if values and found:
            if len(values) > 1 and not self._multivariate:
                named = ({"series": composed(tags, path), "value": value} for path, value in found.items())
                return [self._plain(plain | fields, None) for fields in named]
            plain["value"] = {path: found.get(path) for path in values} if len(values) > 1 else found[values[0]]
        return [self._plain(plain | {"series": composed(tags) or None}, unnamed)]


def to_json(record: Point | Run | Label | Ended) -> bytes:
    """A single point, a label or an end in the plain form, which is read back exactly."""
    time = int(record.times[0]) if isinstance(record, Run) else record.time
    # Outside these bounds, a number would be taken for another unit.
    stamp = time if UNIT_BOUNDS["s"] <= time < UNIT_BOUNDS["ms"] else iso(time)
    plain: dict[str, Any] = {"series": record.series, "timestamp": stamp}
    if isinstance(record, Point):
        plain["value"], label, counter = record.value, record.label, isinstance(record, Counted)
    elif isinstance(record, Ended):
        return msgspec.json.encode(plain | {_TYPE: _END})
    elif isinstance(record, Run):
        (row,) = record.values.tolist()
        plain["value"] = dict(zip(record.names, row, strict=True)) if record.names else row if row[1:] else row[0]
        label, counter = UNLABELLED if record.labels is None else int(record.labels[0]), record.counter
    else:
        label, counter = record.label, False
    if label != UNLABELLED:
        plain["label"] = label
    if counter:
        plain[_TYPE] = _COUNTER
    elif isinstance(record, Increase) and record.step:
        plain |= {_TYPE: _INCREASE, "step": record.step}
    return msgspec.json.encode(plain)


def point(series: str, time: int, value: object, label: int, counter: bool = False) -> Point | Run:
    """One point. A list or an object is a multivariate one."""
    if not isinstance(value, (list, dict)):
        return (Counted if counter else Point)(series, time, number(value), label)
    if not value:
        raise BadRecord("bad-value", "The value is an empty list or object.")
    _limit(len(value))
    names = tuple(checked(name) for name in sorted(value)) if isinstance(value, dict) else None
    row = [number(cell) for cell in (map(value.get, names or ()) if isinstance(value, dict) else value)]
    labels = None if label == UNLABELLED else np.array([label], np.int8)
    return Run(series, np.array([time], np.int64), np.array([row]), labels, names, counter=counter)


def _telegraf(item: Mapping[str, Any]) -> Metric:
    tags = item.get("tags") or {}
    if not isinstance(tags, dict):
        raise BadRecord("bad-series", "The tags must be an object.")
    fields = {
        key: number(value) for key, value in item["fields"].items() if value is None or type(value) in (int, float)
    }
    pairs = [(key, str(value)) for key, value in tags.items() if value is not None]
    return Metric(item["name"], pairs, fields, _first(item, _TIME_KEYS))


def _first(item: Mapping[str, Any], keys: tuple[str, ...]) -> Any:
    for key in keys:
        if (value := item.get(key)) is not None:
            return value
    return None


def _in_lower_case(item: dict[str, Any]) -> dict[str, Any]:
    """Also `Series` and `VALUE` are plain keys, unless the object has the usual spelling too."""
    return item if item.keys() <= PLAIN_KEYS else {key.strip().lower(): value for key, value in item.items()} | item


def _distinct(cells: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The different cells, and the place of each cell among them."""
    places: dict[Any, int] = defaultdict(count().__next__)
    found = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
    return list(places), found


def _required(item: Any, path: str, reason: str) -> Any:
    value = find(item, path)
    if value is ABSENT:
        raise BadRecord(reason, f"The record has no {shown(path)}.")
    return value


def _limit(dimensions: int) -> None:
    if dimensions > DIMENSIONS:
        raise BadRecord("too-large", f"The record has more than {DIMENSIONS:,} values.")
