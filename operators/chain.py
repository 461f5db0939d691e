"""Wires the functions together. The uids are part of every savepoint, and never change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pyflink.common import Types
from pyflink.datastream import DataStream

from eddyline.config.settings import Settings, as_settings, schema, selectors
from eddyline.inputs.notes import Note
from operators import batching, internals, wire
from operators.compare import Compare
from operators.detect import Detect, Role
from operators.grouping import Group
from operators.history_match import HEARD, RollCall
from operators.outputs import CONTRIBUTIONS, DRIFT, INCIDENTS, REJECTED, SIGHTINGS
from operators.parse import Parse
from operators.retrain import Retrain
from operators.rule_check import COVERED, RuleCheck


class _OfSeries(NamedTuple):
    scores: DataStream
    incidents: DataStream
    drift: DataStream
    rejected: DataStream


class Streams(_OfSeries):
    """The four outputs of series, as a tuple. Each is a `DataStream` of strings, and each string a JSON object."""

    #: The same for the pools. None if `peers.across` is empty.
    pools: DataStream | None = None


def detect(
    records: DataStream,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    live: bool = True,
    uid: str = "eddyline",
) -> Streams:
    """Add Eddyline to a Flink job.

    `records` holds text or bytes in any format that Eddyline reads from Kafka, such as
    `{"series": "cpu", "timestamp": 1700000000, "value": 0.4}`. With `live` off there are no wall-clock timers, so no
    silence and no expiry. Give each use within one job its own `uid`.
    """
    checked = as_settings(settings)
    role = Role(live, single_rows=True, pools=bool(schema(checked).peers.across))
    streams = score(parse(records, checked, uid), checked, role, uid)
    # The caller's next step may be in Python, which would deadlock if it were chained to a side output.
    for main in filter(None, (streams.scores, streams.pools)):
        main.disable_chaining()
    return streams


def group(
    incidents: DataStream,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    live: bool = True,
    uid: str = "eddyline",
) -> DataStream:
    """Group incidents across series, and give the rows of the groups as JSON strings.

    `incidents` is that stream of `detect`, as it is, filtered, or in a union with others. Give the same `settings`.
    With `live` off, groups are settled only when the input ends. Give each use within one job its own `uid`.
    """
    return gather(incidents, as_settings(settings), Role(live, single_rows=True), uid)


def parse(records: DataStream, settings: Settings, uid: str = "eddyline") -> DataStream:
    """Raw records as rows of `wire.TYPE`, in the order in which each source instance gives them."""
    rows = records.process(Parse(settings), wire.TYPE).name("Parse").uid(f"{uid}-parse")
    return rows.set_parallelism(internals.parallelism_of(records))


def score(rows: DataStream, settings: Settings, role: Role, uid: str = "eddyline") -> Streams:
    """Key rows of `wire.TYPE` by series, and add Detect, Compare and Retrain."""
    keyed = internals.key_by_first_field(rows)
    if role.batches:
        keyed = batching.batched(keyed, f"{uid}-batch")
    scores = keyed.process(Detect(settings, role), Types.STRING()).name("Detect").uid(f"{uid}-detect")
    internals.declare_side_outputs(scores, (INCIDENTS, DRIFT, REJECTED, SIGHTINGS, HEARD, COVERED, CONTRIBUTIONS))
    if role.live and any(selectors(settings)):
        check = internals.side_output(scores, COVERED).process(RuleCheck(settings), Types.STRING())
        check.name("Rule check").uid(f"{uid}-rule-check").set_parallelism(1).start_new_chain()
    if role.history:
        call = internals.side_output(scores, HEARD).process(RollCall(role.history, role.live), Types.STRING())
        call.name("Roll call").uid(f"{uid}-roll-call").set_parallelism(1).start_new_chain()
    incidents, requests, pools = internals.side_output(scores, INCIDENTS), internals.side_output(scores, DRIFT), None
    if role.pools:
        pools = _compare(internals.side_output(scores, CONTRIBUTIONS), settings, role, uid)
        incidents = incidents.union(internals.side_output(pools, INCIDENTS))
        requests = requests.union(internals.side_output(pools, DRIFT))
    drift = requests.process(Retrain(schema(settings).retrain), Types.STRING())
    # In thread mode, a Python operator that is chained to another's side output deadlocks.
    drift.name("Retrain").uid(f"{uid}-retrain").start_new_chain()
    lines = batching.lines(scores, f"{uid}-lines") if role.batches and role.single_rows else scores
    streams = Streams(lines, incidents, drift, internals.side_output(scores, REJECTED))
    streams.pools = pools
    return streams


def _compare(contributions: DataStream, settings: Settings, role: Role, uid: str) -> DataStream:
    """Points cross into Python a second time here, so Java cuts them apart by pool and gathers them again."""
    keyed = internals.key_by_first_field(batching.split(contributions, f"{uid}-pools-split"))
    if role.batches:
        keyed = batching.batched(keyed, f"{uid}-pools-batch")
    pools = keyed.process(Compare(settings, role), Types.STRING()).name("Compare").uid(f"{uid}-pools-compare")
    internals.declare_side_outputs(pools, (INCIDENTS, DRIFT, SIGHTINGS))
    return pools


def gather(
    incidents: DataStream, settings: Settings, role: Role, uid: str = "eddyline", notes: Sequence[Note] = ()
) -> DataStream:
    """Add Group. It also hears of the series that have no incident, from each Detect that the incidents come from."""
    sightings = internals.siblings(incidents, INCIDENTS, SIGHTINGS)
    rows = batching.gathered(incidents.union(*sightings) if sightings else incidents, f"{uid}-gather")
    groups = internals.key_by_first_field(rows).process(Group(settings, role, notes), Types.STRING())
    return groups.name("Group").uid(f"{uid}-group").set_parallelism(1)
