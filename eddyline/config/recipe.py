"""The settings of one series with every default filled in. A snapshot carries them."""

from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct

from eddyline.config import registry
from eddyline.config.maintenance import Calendar, Window
from eddyline.config.schema import LimitSettings, Schema
from eddyline.config.units import amount, milliseconds
from eddyline.config.validation import convert, leaves
from eddyline.detectors.base import Detector, Gap
from eddyline.drift.base import DriftTest
from eddyline.errors import SettingsError
from eddyline.parts import Context
from eddyline.thresholds.base import Threshold

DEFAULT_DETECTOR = "auto"


class Choice(Struct, frozen=True, dict=True):
    """A detector, threshold rule or drift test, with its parameters."""

    kind: str
    name: str
    params: dict[str, Any]

    def __post_init__(self) -> None:
        # Parameters that a later release adds take their defaults here, so that stored choices still compare equal.
        elsewhere = (name for name, _ in leaves(Schema))
        self.__dict__["typed"] = convert(self.params, self.cls.Params, f"{self.kind}.", elsewhere)
        self.params.update(msgspec.json.decode(msgspec.json.encode(self.typed)))

    @property
    def cls(self) -> Any:
        return registry.load(self.kind, self.name)

    @property
    def typed(self) -> Any:
        return self.__dict__["typed"]

    @classmethod
    def of(cls, kind: str, table: dict[str, Any], default: dict[str, Any]) -> "Choice":
        """Resolve a settings table. The default's parameters apply only while its name does."""
        params = {**default, **table} if table.get("name", default["name"]) == default["name"] else dict(table)
        return cls(kind, str(params.pop("name")), params)


class Recipe(Struct, frozen=True, dict=True, omit_defaults=True):
    """All that decides a series' outputs. Durations are milliseconds."""

    detector: Choice
    threshold: Choice
    drift: Choice
    sensitivity: float
    direction: str
    min_deviation: float
    transform: str
    timezone: str
    feedback: bool
    seed: int
    gap: int
    lag: int
    reorder: int
    silence: int
    expire: int
    # What follows is left out of the text while it has its default, which keeps the text of 0.1.0.
    #: Whether the user asked for the very number of points that stands for a detector's timed gap.
    gap_given: bool = False
    #: `min_deviation` as a share of the expected value. Not 0.0, as msgspec never takes a float for its default.
    min_share: float | None = None
    min_duration: int = 0
    holidays: tuple[str, ...] = ()
    maintenance: tuple[Window, ...] = ()
    low: float | None = None
    high: float | None = None
    #: 0 without a limit.
    horizon: int = 0

    def __post_init__(self) -> None:
        self.__dict__["text"] = msgspec.json.encode(self, order="deterministic")
        self.__dict__["calendar"] = Calendar(self.maintenance, self.timezone) if self.maintenance else None

    @property
    def text(self) -> bytes:
        """The stored form, which `parse` reads."""
        text: bytes = self.__dict__["text"]
        return text

    @property
    def calendar(self) -> Calendar | None:
        """The maintenance windows, if there are any."""
        calendar: Calendar | None = self.__dict__["calendar"]
        return calendar

    def with_windows(self, windows: tuple[Window, ...]) -> "Recipe":
        return _with_windows(self.text, windows) if windows else self

    def silent_from(self, heard: int) -> int:
        """When a series that was last heard at some time has been silent for too long."""
        return self.calendar.silent_from(heard, self.silence) if self.calendar else heard + self.silence

    @classmethod
    def of(cls, schema: Schema) -> "Recipe":
        """Resolve settings, and refuse those that cannot work together."""
        detector = Choice.of("detector", schema.detector, {"name": DEFAULT_DETECTOR})
        detector.cls.check_installed()
        min_deviation, min_share = amount(schema.min_deviation)
        recipe = cls(
            detector=detector,
            threshold=Choice.of("threshold", schema.threshold, detector.cls.default_threshold),
            drift=Choice.of("drift", schema.drift, detector.cls.default_drift),
            sensitivity=schema.sensitivity,
            direction=schema.direction,
            min_deviation=min_deviation,
            transform=schema.transform,
            timezone=schema.timezone,
            feedback=schema.feedback,
            seed=schema.seed,
            gap=detector.cls.incident_gap if schema.incidents.gap is None else schema.incidents.gap,
            lag=detector.cls.retrain_lag if schema.retrain.lag is None else schema.retrain.lag,
            reorder=milliseconds(schema.input.reorder),
            silence=milliseconds(schema.silence),
            expire=milliseconds(schema.expire),
            gap_given=bool(detector.cls._timed_gap) and schema.incidents.gap == detector.cls.incident_gap,
            min_share=min_share or None,
            min_duration=milliseconds(schema.incidents.min_duration),
            holidays=schema.holiday_entries,
            low=schema.limits.low,
            high=schema.limits.high,
            horizon=0 if schema.limits == LimitSettings() else milliseconds(schema.horizon),
        )
        recipe.build(1)
        return parse(recipe.text)

    def build(self, dimensions: int) -> tuple[Detector[Any], Threshold[Any], DriftTest[Any]]:
        """New parts for a series."""
        context = _context(dimensions, self.seed, self.timezone, self.sensitivity, self.feedback, self.holidays)
        detector = self.detector.cls(self.detector.typed, context)
        return detector, self._attach(self.threshold, detector), self._attach(self.drift, detector)

    @property
    def closing_gap(self) -> Gap:
        """The quiet that closes an incident."""
        cls = self.detector.cls
        timed: Gap | None = cls._timed_gap
        return timed if timed and self.gap == cls.incident_gap and not self.gap_given else Gap(self.gap)

    def warmup(self) -> int:
        """About how many points a series needs before its first score."""
        detector = self.build(1)[0]
        return detector.warmup + (self.lag if 0 < detector.train_size <= detector.warmup else 0)

    def same_detector(self, other: "Recipe") -> bool:
        """Whether a detector that learned under one recipe can go on under the other."""
        return all(getattr(self, key) == getattr(other, key) for key in ("detector", "transform", "timezone", "seed"))

    def _attach(self, choice: Choice, detector: Detector[Any]) -> Any:
        try:
            return choice.cls(choice.typed, detector.context, detector)
        except SettingsError as error:
            raise SettingsError(
                f"{choice.kind} {choice.name!r} does not go with detector {self.detector.name!r}: {error}"
            ) from None


_context = lru_cache(maxsize=256)(Context)


@lru_cache(maxsize=1024)
def parse(text: bytes) -> Recipe:
    """Read a stored recipe. Series with equal settings share one object."""
    return msgspec.json.decode(text, type=Recipe)


@lru_cache(maxsize=1024)
def _with_windows(text: bytes, windows: tuple[Window, ...]) -> Recipe:
    return parse(msgspec.json.encode(msgspec.json.decode(text) | {"maintenance": windows}))
