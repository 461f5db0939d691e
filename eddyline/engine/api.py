"""The Python API: the engine of one series, with arguments as a program has them."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eddyline.arrays import UNLABELLED, Ints
from eddyline.config.settings import Settings, as_settings, recipe
from eddyline.engine.series import SeriesEngine
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.times import UNIT_BOUNDS, UNITS
from eddyline.records import MAX_TIME, MIN_TIME, Label, Point, Result, Run

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
#: Numbers in this range are epoch seconds, from 1973 on.
_SECONDS = 10**8, UNIT_BOUNDS["s"]


class Engine:
    """Scores one series, exactly as the Flink job would.

    >>> engine = Engine("cpu", {"detector": "mad"})
    >>> result = engine.feed(1_700_000_000_000, 0.42)
    >>> result.scores[0].score is None  # still warming up
    True

    Times are epoch seconds or milliseconds, `datetime`s or `datetime64`s. Models are trained in the calling thread.
    """

    __slots__ = ("_engine",)

    def __init__(self, series: str = "series", settings: Settings | Mapping[str, Any] | None = None) -> None:
        self._engine = SeriesEngine(series, recipe(as_settings(settings), series))

    @property
    def series(self) -> str:
        return self._engine.series

    def feed(
        self,
        time: int | datetime | np.datetime64,
        value: float | Sequence[float | None] | Mapping[str, float | None] | None,
        label: bool | None = None,
    ) -> Result:
        """Score one point. A list or a dict is one multivariate point; None or NaN is a missing value."""
        if type(time) is not int or not _SECONDS[1] <= time <= MAX_TIME:
            time = int(self._times([time])[0])
        if type(value) is float and label is None and self._engine.undelivered is None:
            result = Result()
            self._engine.take(Point("", time, value), result)
            return result
        names = None
        if isinstance(value, Mapping):
            names = tuple(sorted(value))
            value = [value[name] for name in names]
        row: Any = [value]
        return self.feed_many([time], row, None if label is None else [label], names=names)

    def feed_many(
        self,
        times: ArrayLike | Sequence[datetime],
        values: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
    ) -> Result:
        """Score consecutive points. `values` has an entry or a row for each; `names` names the columns."""
        stamps = self._times(times)
        try:
            table = np.array(values, np.float64, order="C")
            marks = None if labels is None else np.array(labels, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"Values and labels must be numbers: {error}.") from None
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or len(table) != len(stamps) or not table.shape[1]:
            raise InputError(f"{len(stamps)} times need as many values or rows of values, not the shape {table.shape}.")
        if names is not None and len(set(names)) != table.shape[1]:
            raise InputError(f"{table.shape[1]} dimensions need as many different names, not {list(names)}.")
        if marks is not None and marks.shape != stamps.shape:
            raise InputError(f"{len(stamps)} times need as many labels, not the shape {marks.shape}.")
        coded = None if marks is None else np.where(marks >= 0, marks > 0, UNLABELLED).astype(np.int8)
        result = self._result()
        self._engine.take(Run(self.series, stamps, table, coded, None if names is None else tuple(names)), result)
        return result

    def label(self, time: int | datetime | np.datetime64, is_anomaly: bool) -> Result:
        """Give a verdict on an earlier point, or on the incident around it. It needs `feedback` switched on."""
        result = self._result()
        self._engine.take(Label(self.series, int(self._times([time])[0]), int(is_anomaly)), result)
        return result

    def finish(self) -> Result:
        """End the series: score the points held for reordering or for a batch, and close an open incident."""
        result = self._result()
        self._engine.finish(result)
        return result

    def snapshot(self) -> bytes:
        """The whole state, settings included."""
        return self._engine.snapshot()

    @classmethod
    def restore(cls, snapshot: bytes, settings: Settings | Mapping[str, Any] | None = None) -> "Engine":
        """Go on from a snapshot, under its own settings unless others are given.

        Other settings may release held points or close an incident. That comes with the next result, even if another
        snapshot is taken and restored first.
        """
        engine = cls.__new__(cls)
        inner = engine._engine = SeriesEngine.restore(snapshot)
        if settings is not None:
            result = engine._result()
            inner.reconfigure(recipe(as_settings(settings), engine.series), result)
            inner.undelivered = None if result == Result() else result
        elif inner.absent:
            raise SettingsError(f"{inner.absent} Install what this snapshot used, or restore it under other settings.")
        return engine

    def _result(self) -> Result:
        result, self._engine.undelivered = self._engine.undelivered or Result(), None
        return result

    def _times(self, times: Any) -> Ints:
        stamps = np.asarray(times)
        if stamps.dtype == object and all(isinstance(time, datetime) for time in stamps.flat):
            zone = ZoneInfo(self._engine.recipe.timezone)
            aware = (time if time.tzinfo else time.replace(tzinfo=zone) for time in stamps.flat)
            stamps = np.array([(time - _EPOCH) // timedelta(milliseconds=1) for time in aware])
        elif stamps.dtype.kind == "M":
            stamps = stamps.astype("datetime64[ms]").astype(np.int64)
        elif stamps.dtype.kind in "iuf" and stamps.size:
            stamps = self._milliseconds(stamps)
        if (
            stamps.ndim != 1
            or stamps.dtype.kind not in "iuf"
            or not ((stamps >= MIN_TIME) & (stamps <= MAX_TIME)).all()
        ):
            raise InputError("Times must be epoch times, datetimes or datetime64s, in the years 1 to 9999.")
        return stamps.astype(np.int64)

    def _milliseconds(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """Epoch times in the unit that their size suggests. A series that counts from near zero is in milliseconds."""
        newest, first = self._engine.newest, numbers.item(0)
        if _SECONDS[0] <= first < _SECONDS[1] and (newest == MIN_TIME or newest >= _SECONDS[1]):
            return np.asarray(np.round(numbers * 1000.0))
        unit = next((name for name, bound in UNIT_BOUNDS.items() if first < bound), "ns")
        return numbers // (UNITS["ms"] // UNITS[unit]) if first > MAX_TIME else numbers
