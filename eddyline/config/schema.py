"""Every setting, apart from those of inputs, of Kafka and of each detector, threshold rule and drift test."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, field

from eddyline.arrays import LARGEST
from eddyline.config.events import EventSettings
from eddyline.config.kafka import KafkaSettings
from eddyline.config.peers import PeerSettings
from eddyline.config.prometheus import PrometheusSettings
from eddyline.config.receivers import ReceiverSettings
from eddyline.config.sign_in import SignIn
from eddyline.config.sql import SqlSettings
from eddyline.config.units import Duration, amount, milliseconds
from eddyline.detectors.shared import days_off
from eddyline.inputs.settings import InputSettings
from eddyline.parts import Params

Count = Annotated[int, Meta(ge=0, le=1_000_000)]


class IncidentSettings(Params, frozen=True):
    gap: Annotated[
        Count | None,
        Meta(
            description="An incident closes after more than this many normal points. By default the detector's own, "
            "which for `auto` is about 30 minutes."
        ),
    ] = None
    min_duration: Annotated[
        Duration, Meta(description="Anomalies open an incident only once they have gone on for this long.")
    ] = 0

    def __post_init__(self) -> None:
        milliseconds(self.min_duration, "min_duration")


class LimitSettings(Params, frozen=True):
    low: Annotated[float | None, Meta(description="Warn before the series falls to this value.")] = None
    high: Annotated[float | None, Meta(description="Warn before the series rises to this value.")] = None

    def __post_init__(self) -> None:
        if not all(abs(limit) <= LARGEST for limit in (self.low, self.high) if limit is not None):
            raise ValueError("low and high must be finite numbers")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be less than high")


class GroupSettings(Params, frozen=True):
    enabled: Annotated[bool, Meta(description="Group incidents across series, and write the stream `groups`.")] = True
    wait: Annotated[
        Duration,
        Meta(description="How long a new group gathers before its first row, and how far a series may lag the others."),
    ] = "30s"

    def __post_init__(self) -> None:
        milliseconds(self.wait, "wait")


class AlertSettings(Params, frozen=True):
    pages_per_day: Annotated[
        float,
        Meta(
            gt=0,
            le=1000,
            description="What ordinary trouble may cost. It sets the bar for critical groups, and is no quota.",
        ),
    ] = 4
    per: Annotated[
        tuple[str, ...], Meta(description="Tags, each value of which has a bar of its own. By default the job has one.")
    ] = ()
    route_by: Annotated[
        tuple[str, ...],
        Meta(
            description="Tags that say who is told. A group that spans their values is alerted once for each. Those "
            "in `per`, and the `labels` of rules and receivers, count too."
        ),
    ] = ("team", "owner")


class OutputSettings(Params, frozen=True):
    compact: Annotated[bool, Meta(description="Merge the small files of an output folder.")] = True
    retention: Annotated[
        Duration | None,
        Meta(
            description="Delete the scores, drift events and rejected records of an output folder this long after they "
            "were written. 0 is never. By default 7 days in a live folder that was begun with 0.3.0 or later, and "
            "never in any other."
        ),
    ] = None

    def __post_init__(self) -> None:
        if 0 < milliseconds(self.retention or 0, "retention") < 3_600_000:
            raise ValueError('retention must be 0 or at least "1h". A bare number is seconds, so write days as "30d"')


class RetrainSettings(Params, frozen=True):
    lag: Annotated[
        Count | None,
        Meta(description="Points that the old model still scores after a drift. By default the detector's own."),
    ] = None
    trainers: Annotated[int, Meta(ge=0, le=256, description="Trainer processes for each parallel instance.")] = 1
    store: Annotated[str | None, Meta(description="The model store's folder on each worker. It is only a cache.")] = (
        None
    )


class JobSettings(Params, frozen=True):
    parallelism: Annotated[
        int,
        Meta(
            ge=1,
            le=720,
            description="Parallel instances of each operator. If it is not set, a large backtest uses up to 8 cores.",
        ),
    ] = 1
    checkpoint_interval: Annotated[
        Duration,
        Meta(description="Time between checkpoints. Exactly-once outputs appear at this pace, `run`'s first sooner."),
    ] = "5s"
    checkpoints: Annotated[
        str | None, Meta(description="Where checkpoints go: a folder, or a URI of any file system that Flink has.")
    ] = None
    cache_mb: Annotated[
        float, Meta(ge=0, description="Memory for live engines in each parallel instance, in megabytes.")
    ] = 1024
    mode: Annotated[
        Literal["auto", "thread", "process"],
        Meta(description="How Flink runs Python. `auto` is `thread` where there is a shared libpython."),
    ] = "auto"
    restarts: Annotated[
        int, Meta(ge=0, description="Restarts in close succession after which a failing job stops. 30 on a live input.")
    ] = 3
    report: Annotated[bool, Meta(description="Write `report.html` after a run on files.")] = True

    def __post_init__(self) -> None:
        if milliseconds(self.checkpoint_interval, "checkpoint_interval") < 10:
            raise ValueError("checkpoint_interval must be at least 10ms")


class Schema(Params, frozen=True):
    """A settings file, less its `[[series]]` rules and `[[maintenance]]` windows."""

    presets: Annotated[
        str | tuple[str, ...],
        Meta(description="`node`, `kubernetes` or a list of them. Their queries and rules come after your own."),
    ] = ()
    detector: Annotated[dict[str, Any], Meta(description="`name`, and that detector's parameters.")] = {}
    threshold: Annotated[dict[str, Any], Meta(description="`name`, and that threshold rule's parameters.")] = {}
    drift: Annotated[dict[str, Any], Meta(description="`name`, and that drift test's parameters.")] = {}
    sensitivity: Annotated[
        float,
        Meta(
            gt=0,
            le=1000,
            description="Above 1 for more alerts and fewer misses, below 1 for fewer alerts. "
            "[Its rates of false alerts](figures.md) are measured for `auto`.",
        ),
    ] = 1.0
    direction: Annotated[
        Literal["both", "up", "down"], Meta(description="Which way a value must deviate to be an anomaly.")
    ] = "both"
    min_deviation: Annotated[
        float | str,
        Meta(description='How far a value must be from the expected one to be an anomaly: a number, or `"10%"` of it.'),
    ] = 0.0
    transform: Annotated[
        Literal["none", "rate"], Meta(description="`rate` scores a counter's increase per second, and skips resets.")
    ] = "none"
    timezone: Annotated[
        str, Meta(description="The IANA zone of daily and weekly patterns, and of times that carry no zone.")
    ] = "UTC"
    holidays: Annotated[
        str | tuple[str, ...],
        Meta(description='Days that `auto` judges as days off: `"US"`, `"DE-BY"`, or a list of such codes and dates.'),
    ] = ()
    feedback: Annotated[bool, Meta(description="Let detectors and threshold rules learn from labels.")] = False
    silence: Annotated[
        Duration, Meta(description="On a live source, open an incident after this long without a point. 0 is never.")
    ] = 0
    expire: Annotated[
        Duration, Meta(description="On a live source, forget a series after this long without a point. 0 is never.")
    ] = "30d"
    horizon: Annotated[Duration, Meta(description="How long before it reaches one of its `limits` a series warns.")] = (
        "3d"
    )
    severity: Annotated[
        Literal["judged", "warning", "critical"],
        Meta(
            description="`critical` makes any group with the series critical, and with `warning` it never makes one so."
        ),
    ] = "judged"
    labels: Annotated[dict[str, str], Meta(description="Labels for the series' alerts, beside its tags.")] = {}
    seed: Annotated[int, Meta(ge=0, le=2**31 - 1, description="The seed of everything random.")] = 0
    limits: LimitSettings = field(default_factory=LimitSettings)
    incidents: IncidentSettings = field(default_factory=IncidentSettings)
    groups: GroupSettings = field(default_factory=GroupSettings)
    peers: PeerSettings = field(default_factory=PeerSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    receivers: Annotated[
        tuple[ReceiverSettings, ...],
        Meta(
            description="`[[receivers]]` tables, each with `to`, and perhaps the `severity` and `labels` that it gets."
        ),
    ] = ()
    retrain: RetrainSettings = field(default_factory=RetrainSettings)
    input: InputSettings = field(default_factory=InputSettings)
    events: EventSettings = field(default_factory=EventSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    job: JobSettings = field(default_factory=JobSettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    prometheus: PrometheusSettings = field(default_factory=PrometheusSettings)
    sql: SqlSettings = field(default_factory=SqlSettings)
    remote_write: SignIn = field(default_factory=SignIn)
    flink: Annotated[dict[str, Any], Meta(description="Flink's own options, passed through as they are.")] = {}

    def __post_init__(self) -> None:
        silence, expire = milliseconds(self.silence, "silence"), milliseconds(self.expire, "expire")
        if 0 < expire <= silence:
            raise ValueError("expire must be longer than silence")
        if not 3_600_000 <= milliseconds(self.horizon, "horizon") <= milliseconds("90d"):
            raise ValueError('horizon must be from "1h" to "90d". A bare number is seconds, so write days as "3d"')
        amount(self.min_deviation, "min_deviation")
        days_off.check(self.holiday_entries)
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"timezone must be an IANA name such as Europe/Berlin, not {self.timezone!r}") from None

    @property
    def holiday_entries(self) -> tuple[str, ...]:
        entries = self.holidays.split(",") if isinstance(self.holidays, str) else self.holidays
        return tuple(sorted({entry.strip() for entry in entries} - {""}))
