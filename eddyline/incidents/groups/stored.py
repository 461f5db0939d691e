"""What is kept of a group and of its incidents until it closes."""

from collections import Counter

from msgspec import Struct, field

from eddyline.incidents.groups.changes import Heard
from eddyline.incidents.groups.traits import Scope
from eddyline.incidents.progress import RUNS_OUT, Progress
from eddyline.records import Incident

#: The kind of an incident that says that a member is unlike the others of its pool.
PEER = "peer"


class Verdict(Struct, gc=False):
    """What a row of an incident said, and the wall-clock time at which it came."""

    heard: int
    end: int | None
    peak_score: float
    kind: str
    reason: str
    ended_by: str = ""
    history: bool = False

    @classmethod
    def of(cls, incident: Incident, now: int) -> "Verdict":
        ended_by, history = incident.ended_by or "", incident.history is True
        return cls(now, incident.end, incident.peak_score, incident.kind, incident.reason, ended_by, history)


class Share(Struct, gc=False, frozen=True):
    """What an incident adds to the severity of its group."""

    #: In thousandths, so that sums do not depend on their order.
    weight: int = 0
    #: What makes the group critical whatever it weighs, if anything does.
    plain: str = ""
    excused: bool = False
    #: The further weight that a young series has by the age of its pool.
    lent: int = 0


class Member(Struct, gc=False):
    """An incident. `group` is empty while it waits for one."""

    id: str
    series: str
    start: int
    opened: Verdict
    closed: Verdict | None = None
    group: str = ""
    progress: Progress | None = None
    share: Share = Share()
    #: The weight that is usual for its host, and that of trouble which paged on its series a short while before.
    usual: float = 0.0
    paged: float = 0.0
    #: The pool of its series, if it has one. That of a pool's own series is the series.
    pool: str = ""

    @property
    def is_pools(self) -> bool:
        return self.pool == self.series

    @property
    def is_compared(self) -> bool:
        """Whether it is the finding of a pool, and not that of one series' own detector."""
        return self.is_pools or self.opened.kind == PEER

    @property
    def runs_out(self) -> bool:
        return self.opened.kind == RUNS_OUT

    @property
    def state(self) -> Progress:
        """Its progress, or what its opening says until that comes."""
        opened = self.opened
        return self.progress or Progress(self.id, self.start, 0.0, 0.0, opened.peak_score, opened.kind, opened.reason)


class Extremes(Struct, gc=False, array_like=True):
    """How bad an incident was. It has no `duration` if it was cut short."""

    deviation: float
    duration: int | None
    outage: bool

    @classmethod
    def of(cls, member: Member) -> "Extremes":
        return cls(member.state.deviation, member.state.time - member.start, member.state.outage)


class Extent(Struct, gc=False):
    """How far an event went, as of the last time that it grew."""

    shared: dict[str, str] = {}
    #: The series that have the shared tags, and the word for them.
    among: int = 1
    noun: str = "series"
    #: The series of the same metric that lack those tags, and how many of them went wrong too.
    elsewhere: int = 0
    wrong_elsewhere: int = 0


class Header(Struct, gc=False):
    """A group, less its members."""

    id: str
    #: The sorted traits that its series had in common when its extent was measured.
    scope: list[str]
    start: int
    #: The time at which it last grew by more than chance, and up to which incidents may join it.
    grown: int
    until: int
    #: Its size in its latest row.
    told: int = 0
    #: If it gathers a crowd of like events, the shape of their scopes.
    crowd: str = ""
    extent: Extent = field(default_factory=Extent)
    standing: float = 0.0
    critical_since: int | None = None
    #: Why it is critical, or why not after all, and whether that is since the same trouble has just paged.
    why: str = ""
    repeat: bool = False
    #: The highest score of any member so far, and how far that one strayed.
    worst: tuple[float, float] = (0.0, 0.0)
    #: How often it has been announced, and what its latest row said beside its size.
    revision: int = 0
    #: Whether its first row waits for the next point, which will tell whether it is an outage.
    held: bool = False
    told_critical: bool = False
    told_deviation: float = 0.0
    told_recovered: bool = False
    told_audiences: int = 1
    #: Its size in its latest row, minor ones included.
    listed: int = 0
    #: The changes before it, the likeliest first, and the words for that one if its reason names it.
    changes: list[Heard] = []
    since: str = ""


class OpenGroup:
    """A group with its members."""

    __slots__ = (
        "_borrowers", "_compared", "_lent", "_usual", "_weight", "audiences", "barred", "bars", "excused", "header",
        "members", "paged", "plain", "pools", "recovered", "repeats", "rescoped", "scope", "series", "unclosed",
    )  # fmt: skip

    def __init__(self, header: Header) -> None:
        self.header = header
        self.scope: Scope = frozenset(header.scope)
        self.members: list[Member] = []
        self.series: set[str] = set()
        #: Those of its series that are pools.
        self.pools: set[str] = set()
        self.unclosed = 0
        #: Sums and counts over the members, which `count` and `reweigh` keep.
        self._weight = self._usual = self.excused = self.repeats = self.recovered = 0
        self._lent = self._borrowers = self._compared = 0
        self.plain: Counter[str] = Counter()
        self.paged = 0.0
        #: Whether its shared tags have changed since its last row.
        self.rescoped = False
        #: The values that its members have of the routing tags.
        self.audiences: set[tuple[str, ...]] = set()
        #: The keys of the bars of its first `barred` members.
        self.bars: set[str] = set()
        self.barred = 0

    @property
    def weight(self) -> float:
        """Young detectors all mistake the same rare thing, so unless a pool agrees, what is lent counts as for one."""
        return (self._weight + self._lent // (1 if self._compared else max(self._borrowers, 1))) / 1000

    @property
    def runs_out(self) -> bool:
        """Such incidents stay open for days, and so share no group with others."""
        return self.members[0].runs_out

    @property
    def usual(self) -> float:
        return self._usual / 1000

    def add(self, member: Member) -> None:
        member.group = self.header.id
        self.members.append(member)
        self.series.add(member.series)
        if member.is_pools:
            self.pools.add(member.series)
        self.unclosed += member.closed is None

    def count(self, member: Member, audience: tuple[str, ...]) -> None:
        """Take a member that has been added into the sums."""
        self.audiences.add(audience)
        self._usual += round(1000 * member.usual)
        self._compared += member.is_compared
        self.repeats += member.paged > 0
        self.paged = max(self.paged, member.paged)
        self.recovered += member.state.over
        self._sum(member.share, 1)

    def reweigh(self, member: Member, share: Share) -> None:
        self._sum(member.share, -1)
        member.share = share
        self._sum(share, 1)

    def _sum(self, share: Share, sign: int) -> None:
        self._weight += sign * share.weight
        self._lent += sign * share.lent
        self._borrowers += sign * (share.lent > 0)
        self.plain[share.plain] += sign
        self.excused += sign * share.excused
