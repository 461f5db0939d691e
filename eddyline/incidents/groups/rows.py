"""A group as output rows, with a sentence for the engineer on call."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import msgspec

from eddyline.config.peers import ANY
from eddyline.config.settings import Settings, alerting
from eddyline.incidents.groups.fleet import Fleet
from eddyline.incidents.groups.stored import PEER, Extent, Member, OpenGroup, Verdict
from eddyline.incidents.groups.traits import POOLS, Scope, of_metric, shared_tags, visible
from eddyline.incidents.progress import RUNS_OUT
from eddyline.inputs.names import METRIC, SeriesName
from eddyline.records import Group, ListedChange

#: A row lists at most this many series and incidents. Names are cut off sooner only if they would take more than so
#: many bytes, which keeps a row under Kafka's default limit of a megabyte.
MOST_LISTED, MOST_BYTES = 1000, 800_000
MOST_AUDIENCES = 100

#: How a sentence puts each kind of incident, for one metric and for several.
_STATES = {
    "spike": ("is high", "are high"),
    "dip": ("is low", "are low"),
    "level-shift": ("has shifted", "have shifted"),
    "variance": ("varies unusually", "vary unusually"),
    "missed-event": ("missed a usual change", "missed a usual change"),
    "silence": ("is silent", "are silent"),
    PEER: ("stands out", "stand out"),
    RUNS_OUT: ("is running out", "are running out"),
    "source": ("cannot be read", "cannot be read"),
}
_ANY_STATE = "is anomalous", "are anomalous"
#: How incidents end, the least hopeful first.
_ENDINGS = ("end-of-input", "series-ended", "new-normal", "dismissed", "recovery")
#: A sentence names a kind if this share of the incidents have it.
_MOSTLY = 0.75
#: A sentence is about the worst pool if the group has no more than so many pools and other series.
_FEW = 5
#: Keys whose plural takes a plain s, such as host and pod.
_NOUN = re.compile(r"[a-z]{2,15}(?<![hsxyz])")


def measure(group: OpenGroup, fleet: Fleet, rescoped: bool) -> Extent:
    """Set a group's series beside the fleet's. Its shared tags change only if it is new, or has been `rescoped`.

    Pools are counted only in a group that holds nothing else.
    """
    counted, scope = group.series - group.pools or group.pools, visible(group.scope)
    member, only_pools = min(counted), scope >= POOLS
    if len(group.series) == 1:
        tags = SeriesName.parse(member).all_tags
        return Extent({key: value for key, value in tags.items() if not (only_pools and value == ANY)})

    def less_pools(count: Callable[[Scope], int], scope: Scope) -> int:
        return count(scope | POOLS) if only_pools else count(scope) - count(scope | POOLS)

    count = partial(less_pools, fleet.count)
    count_wrong = partial(less_pools, lambda scope: fleet.count_wrong(scope, group.header.start))
    shared, noun = group.header.extent.shared, group.header.extent.noun
    if rescoped:
        shared = shared_tags(group.scope, member, count)
        names = (name for name in fleet.names(scope) if fleet.pool_of(name) != name)
        noun = "pools" if only_pools else _noun(names, member) if METRIC in shared else "series"
    among, metric = count(scope), of_metric(scope)
    wrong = count_wrong(metric) - count_wrong(scope)
    return Extent(shared, max(among, len(counted)), noun, count(metric) - among, wrong)


def rows(
    group: OpenGroup, status: str, settings: Settings, dismissed: bool = False, minor: bool = False
) -> Iterator[Group]:
    """Until a group closes, its rows draw only on progress that has had its turn, which does not depend on timing."""
    header, closed = group.header, status == "closed"

    def verdict(member: Member) -> Verdict:
        if closed and member.closed:
            return member.closed
        state = member.state
        return Verdict(0, state.time if closed else None, state.peak_score, state.kind, state.reason)

    def severity(member: Member) -> tuple[bool, float, int, int, str, str]:
        length = (verdict(member).end or member.start) - member.start if closed else 0
        return not member.state.urgent, -verdict(member).peak_score, -length, member.start, member.series, member.id

    members = sorted(group.members, key=severity)
    series, worst = list(dict.fromkeys(member.series for member in members)), verdict(members[0])
    reason = _reason(group, members, verdict)
    if len(series) > 1 and not closed and header.told_recovered:
        reason += f"; {group.recovered:,} of {len(members):,} have recovered"
    changes = [ListedChange(change.time, change.what) for change in header.changes]
    end = max(member.start if (last := verdict(member).end) is None else last for member in members) if closed else None
    endings = {verdict(member).ended_by for member in members}
    ended_by = (
        "dismissed"
        if closed and dismissed
        else next((ending for ending in _ENDINGS if ending in endings), msgspec.UNSET)
    )
    kind = "source" if all(member.opened.kind == "source" for member in members) else msgspec.UNSET
    history = all(member.opened.history for member in members) or msgspec.UNSET
    labels, audiences = _labels(series, settings)
    names = list(_cut(series))
    ids = [[member.id for member in members[at : at + MOST_LISTED]] for at in range(0, len(members), MOST_LISTED)]
    parts = max(len(names), len(ids))
    for at in range(parts):
        lists = (pieces[at] if at < len(pieces) else [] for pieces in (names, ids))
        yield Group(
            header.id, status, header.start, end, worst.peak_score, len(series), header.extent.shared, reason,
            next(lists), next(lists), at + 1, parts, ended_by, kind, history,
            "warning" if header.critical_since is None else "critical", header.critical_since, header.why,
            group.weight, header.standing, labels, audiences, 0 if closed else header.revision,
            changes, minor or msgspec.UNSET,
        )  # fmt: skip


def _reason(group: OpenGroup, members: list[Member], verdict: Callable[[Member], Verdict]) -> str:
    """`members` has the worst first. What a pool has found names its own subject."""
    header, counted = group.header, group.series - group.pools or group.pools
    since, worst = f" {header.since}" * bool(header.since), members[0]
    units = {member.pool if member.pool in group.pools else member.series for member in members}
    if group.pools and len(units) <= _FEW:
        worst = next(member for member in members if member.is_pools)
    elif len(group.series) == 1:
        worst = next((member for member in members if member.is_compared), worst)
    else:
        kinds = Counter(verdict(member).kind for member in members if member.series in counted)
        if kinds.total() > len(counted):  # A series' own incident says more than that it stands out.
            kinds = kinds - Counter({PEER: kinds[PEER]}) or kinds
        return _sentence(len(counted), header.extent, kinds) + since
    said, others = verdict(worst).reason, len(units) - 1
    if not worst.is_compared:
        return f"{worst.series}: {said.removesuffix('.') + since + '.' if since else said}"
    too = f"; {others} other series {'is' if others == 1 else 'are'} anomalous too" * bool(others)
    return said.removesuffix(".") + since + too


def _labels(series: list[str], settings: Settings) -> tuple[dict[str, str], list[dict[str, str]]]:
    """The labels that all series have, and if they have several audiences, those that all series of each have."""
    common: dict[tuple[str, ...], set[tuple[str, str]]] = {}
    for name in series:
        own = alerting(settings, name)
        common[own.audience] = own.labels.items() & common.get(own.audience, own.labels.items())
    shares = [dict(sorted(common[key])) for key in sorted(common)[:MOST_AUDIENCES]]
    return dict(sorted(set.intersection(*common.values()))), shares if len(shares) > 1 else []


def _cut(series: list[str]) -> Iterator[list[str]]:
    piece: list[str] = []
    used = 0
    for name in series:
        size = len(msgspec.json.encode(name)) + 1
        if len(piece) == MOST_LISTED or used + size > MOST_BYTES:
            yield piece
            piece, used = [], 0
        piece.append(name)
        used += size
    yield piece


def _sentence(size: int, extent: Extent, kinds: Counter[str]) -> str:
    tags = dict(extent.shared)
    metric = tags.pop(METRIC, "")
    kind, count = kinds.most_common(1)[0]
    one, several = _STATES.get(kind, _ANY_STATE) if count >= _MOSTLY * kinds.total() else _ANY_STATE
    share = f"all {size:,}" if size == extent.among > 2 else "both" if size == extent.among else ""
    share = f"{share or f'{size:,} of {extent.among:,}'} {extent.noun}"
    where = f" in {', '.join(f'{key}={value}' for key, value in tags.items())}" if tags else ""
    text = f"{metric} {one} on {share}{where}" if metric else f"{share}{where} {several}"
    if not tags or extent.elsewhere < 2:
        return text
    others = f"{extent.wrong_elsewhere:,}" if extent.wrong_elsewhere else "none"
    return f"{text}, and {'on ' * bool(metric)}{others} of the {extent.elsewhere:,} elsewhere"


def _noun(series: Iterable[str], sample: str) -> str:
    """The plural of the first tag that tells all these series apart, as `hosts`."""
    keys = [key for key, _ in SeriesName.parse(sample).tags if _NOUN.fullmatch(key)]
    seen: dict[str, set[str | None]] = {key: {None} for key in keys}
    for name in series:
        if not seen:
            break
        tags = dict(SeriesName.parse(name).tags)
        for key in list(seen):
            if tags.get(key) in seen[key]:
                del seen[key]
            else:
                seen[key].add(tags[key])
    return f"{next(iter(seen))}s" if seen else "series"
