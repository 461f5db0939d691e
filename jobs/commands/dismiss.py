"""`eddyline dismiss`: marks a group as a false alarm."""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from eddyline.errors import InputError
from eddyline.inputs.notes import dismissals
from eddyline.outputs.groups import latest
from eddyline.records import Dismissal, Group, Incident
from eddyline.terminal import clock, printable
from jobs.commands.flags.job import output_forms
from jobs.commands.flags.settings import add_config_arguments, load_settings
from jobs.connectors import registry
from jobs.connectors.base import Position, Sink
from jobs.services.committed import rows_of
from state.workspace import Workspace

T = TypeVar("T")

#: With fewer characters, a slip of the hand could well name another group.
_SHORTEST = 4
#: The groups that are listed when several fit.
_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help=f"a job's --output: {output_forms()}")
    parser.add_argument("group", metavar="GROUP", help="a group's id or its beginning, as alerts and `tail` show it")
    parser.add_argument("--undo", action="store_true", help="take a dismissal back")
    add_config_arguments(parser)


def main(args: argparse.Namespace) -> int:
    sink = registry.sink(args.output, load_settings(args).updated({"kafka.bounded": True}))
    group = _find(sink, args.group.strip().lower())
    last = _last_note(sink, group)
    if args.undo and not (last and not last.undo) and (last or group.ended_by != "dismissed"):
        raise InputError(f"Group {group.id} is not dismissed, so there is nothing to undo.")
    wanted = set(group.incidents)
    members = {row.id: row.series for row in _committed(sink, "incidents", Incident, lambda row: row.id in wanted)}
    # The last note may come from a machine whose clock is ahead.
    sink.add_notes(dismissals(group, members, max(int(time.time() * 1000), last.time + 1 if last else 0), args.undo))
    print(printable(f"{'Took back the dismissal of' if args.undo else 'Dismissed'} group {group.id}: {group.reason}"))
    print(_outcome(sink, group, args.undo))
    return 0


def _find(sink: Sink, prefix: str) -> Group:
    if len(prefix) < _SHORTEST:
        raise InputError(f"Give at least the first {_SHORTEST} characters of the group's id.")
    found = latest(_committed(sink, "groups", Group, lambda row: row.id.startswith(prefix)))
    if not found:
        raise InputError(f"No group in {sink} has an id that begins with {prefix!r}. `eddyline tail` lists them.")
    if found[1:]:
        lines = (f"\n  {group.id}  {clock(group.start)}  {group.reason}" for group in found[-_LISTED:])
        raise InputError(f"The ids of {len(found):,} groups begin with {prefix!r}. Give more of it.{''.join(lines)}")
    return found[0]


def _last_note(sink: Sink, group: Group) -> Dismissal | None:
    notes = (note for note in sink.notes_so_far() if isinstance(note, Dismissal) and note.group == group.id)
    return max(notes, key=lambda note: note.time, default=None)


def _committed(sink: Sink, stream: str, kind: type[T], wanted: Callable[[T], bool]) -> Iterator[T]:
    for batch in sink.follow(stream, Position()):
        yield from filter(wanted, rows_of(batch, stream, kind))


def _outcome(sink: Sink, group: Group, undo: bool) -> str:
    if sink.folder and Workspace(sink.folder).finished():
        return "This run has finished, so its outputs stay. Repeat it with --overwrite, and it reads the note."
    if undo:
        effect = "Trouble like it will page again. The group itself does not reopen."
    else:
        resolves = "" if group.status == "closed" else "Its alert will resolve. "
        effect = f"{resolves}Its like on these series will only warn, and something clearly worse will still page."
    return f"{effect}\nA live job takes the note within seconds, or as soon as it runs again."
