"""What goes into the engine and what comes out. The output records are the rows of the output streams."""

from typing import Annotated, TypeAlias

from msgspec import UNSET, Meta, Struct, UnsetType, field

from eddyline.arrays import Floats, Ints, Labels

#: A number, or for a multivariate point a list or an object, as in the input. None is a missing value.
Value: TypeAlias = float | list[float | None] | dict[str, float | None] | None
#: Marks the fields of output rows that a table shows as timestamps.
Time: TypeAlias = Annotated[int, Meta(title="time")]

#: Times are epoch milliseconds in the years 1 to 9999, less two days so that any time zone can show them.
MIN_TIME = -62_135_596_800_000 + 172_800_000
MAX_TIME = 253_402_300_799_999 - 172_800_000
#: A rejection quotes this many characters of its record.
QUOTE_LIMIT = 1000
#: Of a longer stretch in which an `Increase` reports nothing, only the latest so many steps are read as zeros.
MOST_IDLE = 1000


class Point(Struct, gc=False):
    """One univariate point: the cheap form of a run of one. A missing value is NaN."""

    series: str
    time: int
    value: float
    label: int = -1


class Counted(Point):
    """A point whose sender says that it is the reading of a counter."""


class Increase(Point):
    """A rate whose sender reports every `step` milliseconds, but says nothing of a step in which it is zero."""

    step: int = 0

    @staticmethod
    def idle_times(last: int, until: int, step: int) -> range:
        """The steps without a report between one at `last` and one at `until`."""
        return range(last + step, until - step // 2, step)[-MOST_IDLE:]


class Run(Struct, gc=False):
    """Consecutive points of one series. `values` has a row for each point and a column for each dimension."""

    series: str
    times: Ints
    values: Floats
    labels: Labels | None = None
    #: The dimensions' names, where the input gave any.
    names: tuple[str, ...] | None = None
    #: Where each point stood in its file, for those who must restore the file's order.
    lines: Ints | None = None
    #: Whether its sender says that the values are the readings of a counter.
    counter: bool = False

    def part(self, rows: slice) -> "Run":
        labels = None if self.labels is None else self.labels[rows]
        lines = None if self.lines is None else self.lines[rows]
        return Run(self.series, self.times[rows], self.values[rows], labels, self.names, lines, self.counter)


class Label(Struct, gc=False):
    """A verdict, 1 for an anomaly and 0 for normal, on a point that came earlier."""

    series: str
    time: int
    label: int


class Ended(Struct, gc=False):
    """The series has had no points since `time`, and none are expected. One that comes all the same revives it."""

    series: str
    time: int
    #: Whether the input has merely gone on until `time`. The series has then ended only if it has missed many steps.
    presumed: bool = False
    #: Whether its next points will be in other units, so that what it has learned no longer holds.
    forget: bool = False
    #: Whether it is only no longer watched: its query is gone, or its source recorded nothing at all. That is no loss.
    unwatched: bool = False


class Trouble(Struct, gc=False):
    """A source cannot be read, under a name that stands for it. An empty `reason` says that it can be again."""

    series: str
    time: int
    reason: str


class Dismissed(Struct, gc=False):
    """The share of a `Dismissal` that concerns one series."""

    series: str
    time: int
    group: str
    incidents: list[str]
    undo: bool = False


class Dismissal(Struct, gc=False, tag="dismissal"):
    """A note that a group is a false alarm, or with `undo` that it is none after all."""

    group: str
    #: When the note was made.
    time: int
    #: From the group's latest row. Each incident is of the series at its place, so a series may repeat. A large group's
    #: lists go on in further notes, which repeat every other field.
    start: int
    weight: float
    series: list[str]
    incidents: list[str]
    undo: bool = False


class Change(Struct, gc=False, tag="change", omit_defaults=True):
    """A note that something was changed at `time`."""

    time: int
    what: str
    #: It concerns the series that have all of these.
    tags: dict[str, str] = {}


class ListedChange(Struct, gc=False, frozen=True):
    """A change as a group lists it."""

    time: Time
    what: str


class Forecast(Struct, gc=False):
    """How a series is expected to reach its `limit` at the time `due`. The lists have an entry for each of `times`."""

    limit: float
    due: Time
    times: list[Time]
    expected: list[float]
    lower: list[float]
    upper: list[float]


class Score(Struct, gc=False):
    """The verdict on one point."""

    series: str
    time: Time
    value: Value
    score: float | None
    anomaly: bool
    alert: bool
    expected: Value
    lower: Value
    upper: Value
    model: int
    #: With `transform = "rate"`, `value` is the rate and this is the counter as it came.
    raw: Value | UnsetType = UNSET
    #: True for a point that was scored within a maintenance window.
    maintenance: bool | UnsetType = UNSET
    #: The seconds until a series reaches one of its `limits`, while it is heading for one.
    time_left: float | UnsetType = UNSET
    #: At the point that opens a `runs-out` incident, and about once an hour while that is open.
    forecast: Forecast | UnsetType = UNSET


class Turnover(Struct, gc=False):
    """A tag has turned over in a pool. It may be told again, with the same `pool`, `time` and `tag`, as it goes on."""

    pool: str
    #: When the first new member appeared, and the time of the point by which this much was known.
    time: Time
    known: Time
    tag: str
    #: A clause such as `version v4 replaced v3`.
    what: str
    #: The tag's new value. Empty if each member has its own, as with `pod`.
    new: str = ""


class PoolScore(Score):
    """The verdict on a pool's median at one time."""

    #: How many members it had.
    size: int = 0
    #: A member that stays outside these is odd. None while its members are not compared.
    peers_lower: float | None = None
    peers_upper: float | None = None
    #: Those that became known at this time.
    turnovers: list[Turnover] | UnsetType = UNSET


class Incident(Struct, gc=False):
    """Near anomalies of a series, announced with status `open` and again with `closed`."""

    series: str
    id: str
    status: str
    start: Time
    #: The time of the last anomaly. None while the incident is open.
    end: Time | None
    peak_score: float
    kind: str
    reason: str
    #: For a multivariate series, the dimensions to blame, worst first.
    dimensions: list[str] | UnsetType = UNSET
    #: Why it closed: `recovery`, `new-normal`, `series-ended`, `end-of-input` or `dismissed`.
    ended_by: str | UnsetType = UNSET
    #: True if it was found in history that was read while the job was live, and was over by then.
    history: bool | UnsetType = UNSET
    #: For the kind `runs-out`: when the limit will be reached, as forecast when it opened, and that forecast.
    due: Time | UnsetType = UNSET
    forecast: Forecast | UnsetType = UNSET


class Group(Struct, gc=False):
    """Incidents that belong to one event, announced with status `open`, perhaps `updated`, and `closed`."""

    id: str
    status: str
    start: Time
    #: The time of the last anomaly. None until the group closes.
    end: Time | None
    peak_score: float
    #: How many series it holds.
    size: int
    shared: dict[str, str]
    reason: str
    #: Worst first. A series that had two incidents is listed once.
    series: list[str]
    incidents: list[str]
    #: Long lists go on in further rows, which repeat every other field. This is row `part` of `parts`.
    part: int = 1
    parts: int = 1
    #: Once it has closed, the least hopeful `ended_by` of its incidents.
    ended_by: str | UnsetType = UNSET
    #: `source` if it is about a source that cannot be read, and not about the values of series.
    kind: str | UnsetType = UNSET
    #: True if all its incidents are `history`.
    history: bool | UnsetType = UNSET
    #: `warning` or `critical`. It never falls. Empty in the rows of 0.2.0, as are all that follow.
    severity: str = ""
    #: The time of the point that made it critical, and a sentence on why it is critical, or why not after all.
    critical_since: Time | None = None
    severity_reason: str = ""
    #: Its breadth, height and length as one number, and that against what is usual for its series.
    weight: float = 0.0
    standing: float = 0.0
    #: The tags that all its series have, with the labels of their rules.
    labels: dict[str, str] = {}
    #: If its series belong to several teams, the `labels` of each team's share. Each is alerted by itself.
    audiences: list[dict[str, str]] = []
    #: Counts its rows before the one that closes it, from 1 on, since files may be read in any order.
    revision: int = 0
    #: The changes shortly before it that concern its series, the likeliest first.
    changes: list[ListedChange] = []
    #: True in an `updated` row that keeps its lists current, and is too little news to tell anybody.
    minor: bool | UnsetType = UNSET


class Drift(Struct, gc=False):
    """A drift test fired. `model` is the version it asks for, or the current one where nothing is fitted."""

    series: str
    time: Time
    test: str
    statistic: float
    model: int


class Rejected(Struct, gc=False, omit_defaults=True):
    """A record that was not scored. `reason` is one of `REASONS`; `detail` says it in a sentence."""

    reason: str
    detail: str
    record: str
    series: str | None = None
    time: Time | None = None
    file: str | None = None
    line: int | None = None
    topic: str | None = None


REASONS = (
    "malformed",  # not a record of the input's format
    "encoding",  # not text
    "empty",  # a tombstone, or a record with nothing in it
    "too-large",  # past one of the input limits
    "bad-series",
    "bad-timestamp",
    "bad-value",
    "bad-label",  # also a label record while feedback is off, or for a point that is no longer known
    "dimensions",  # not the dimensions that the series has, or that its detector takes
    "late",
    "duplicate",  # the same time and value as a point that has been scored
    "source",  # a stretch of time that a source could not give
    "deleted",  # records that Kafka's retention deleted before the job had read them
)

#: What the engine of a series takes.
Input: TypeAlias = Point | Run | Label | Ended | Trouble | Dismissed
#: What a reader or parser yields.
Record: TypeAlias = Input | Rejected


class Result(Struct, gc=False):
    """What the engine has to say after a call."""

    scores: list[Score] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    drift: list[Drift] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)


#: The output streams of one series, which are the fields of `Result`.
STREAMS = ("scores", "incidents", "drift", "rejected")
#: The row of every output stream. The columns of DataFrames, Flink's Tables and Parquet files derive from these.
ROWS: dict[str, type[Struct]] = {
    "scores": Score,
    "incidents": Incident,
    "drift": Drift,
    "rejected": Rejected,
    "groups": Group,
    "pools": PoolScore,
}
#: The folders of an output directory, and the endings of its Kafka topics.
OUTPUTS = tuple(ROWS)
