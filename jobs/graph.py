"""The job's graph. Its source and its sink are arguments."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from pyflink.datastream import StreamExecutionEnvironment

from eddyline.config.settings import Settings, schema
from eddyline.inputs.notes import Note
from eddyline.records import STREAMS, Rejected
from jobs.connectors.base import Sink, Source
from jobs.connectors.files.expiry import Expiry
from jobs.runtime import savepoints
from jobs.runtime.flink_options import configuration
from operators import notes
from operators.chain import gather, score
from operators.detect import Role
from operators.internals import is_embedded, options_of

log = logging.getLogger("eddyline")

_PAUSE = "execution.checkpointing.min-pause"
#: The uids of Group and of the steps of its sink.
_OF_GROUPS = re.compile(r"(Sink [\w ]+: )?eddyline(-process)?-group")
_OF_POOLS = re.compile(r"(Sink [\w ]+: )?eddyline(-process)?-pools")


def build(
    env: StreamExecutionEnvironment, source: Source, sink: Sink, settings: Settings, status: str | None = None
) -> None:
    _rest_between_checkpoints(env)
    sink.prepare(env)
    # The two modes store keyed state differently. With another uid, Flink refuses a savepoint of the other mode.
    embedded = is_embedded(env)
    uid = "eddyline" if embedded else "eddyline-process"
    expiry = Expiry(sink.folder, schema(settings).output) if sink.folder and source.live else None
    endless = source.live and not source.simulated
    role = Role(
        source.live, sink.single_rows, source.has_history, status, source.history, embedded, expiry, endless, source.lag
    )
    role = replace(role, pools=bool(schema(settings).peers.across) and source.may_have_pools)
    rows = source.rows(env)
    # A stream of notes has no end, so a bounded job takes only those that are there when it starts.
    if endless and (noted := sink.notes(env)):
        rows = rows.union(noted)
    else:
        savepoints.leave_out(env, "notes", lambda states: [name for name in states if name.startswith(notes.UID)])
    streams = score(rows, settings, role, uid)
    for name, lines in zip(STREAMS, streams, strict=True):
        sink.write(lines, name)
    if streams.pools:
        sink.write(streams.pools, "pools")
    elif savepoints.leave_out(env, "pools", lambda states: list(filter(_OF_POOLS.match, states))):
        log.warning("Pools are off, so any of their incidents that were open will never be closed.")
    if schema(settings).groups.enabled:
        sink.write(
            gather(streams.incidents, settings, role, uid, [] if source.live else list(_readable_notes(sink))), "groups"
        )
    elif savepoints.leave_out(env, "groups", lambda states: list(filter(_OF_GROUPS.match, states))):
        log.warning("Groups are off, so any that were open will never be closed.")


def _readable_notes(sink: Sink) -> Iterator[Note]:
    for note in sink.notes_so_far():
        if isinstance(note, Rejected):
            log.warning("Passed over %s: %s", note.file or "a note", note.detail)
        else:
            yield note


def _rest_between_checkpoints(env: StreamExecutionEnvironment) -> None:
    """Leave half an interval between two checkpoints, unless the user has chosen that pause.

    Flink would otherwise make up for slow checkpoints by starting one after the other. Each ends a batch of records,
    so a job that is behind would lose much of its speed just when it needs it.
    """
    if _PAUSE not in options_of(env):
        interval = max(env.get_checkpoint_config().get_checkpoint_interval(), 0)
        env.configure(configuration({_PAUSE: f"{interval // 2} ms"}))
