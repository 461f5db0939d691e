"""Notes: what people tell a job. Each is a JSON object, whose `type` says which kind it is.

A new kind is a tagged record, added to `Note`, with its `shares` if it concerns the engines of series.
"""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from time import time as wall_clock
from typing import TypeAlias

import msgspec
from msgspec.structs import replace

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.limits import RECORD_SIZE, BadRecord, megabytes
from eddyline.inputs.settings import InputSettings
from eddyline.inputs.times import TimeParser
from eddyline.records import MAX_TIME, MIN_TIME, Change, Dismissal, Dismissed, Group, Rejected

Note: TypeAlias = Dismissal | Change

#: The folder in an output folder, and the ending of the topic.
NOTES = "notes"
#: A note's lists take about so many bytes at most, which is half of what Kafka takes by default.
_MOST_BYTES = 500_000
#: The characters of a change's text, and those of all its tags.
_LONGEST_TEXT, _LONGEST_TAGS = 300, 1000

_decode = msgspec.json.Decoder(Note).decode


def change(what: str, tags: Iterable[str], at: str | None, settings: Settings) -> Change:
    """The note of a change, from what a person or a pipeline has typed. Each of `tags` is `KEY=VALUE`."""
    pairs: dict[str, str] = {}
    for tag in tags:
        key, _, value = (part.strip() for part in tag.partition("="))
        if not (key and value):
            raise InputError(f"Write a tag as KEY=VALUE, such as service=api, not as {tag!r}.")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"No series has two values of {key}. Make a note for each.")
    try:
        times = TimeParser(InputSettings(), lambda series: schema(settings).timezone)
        time = int(wall_clock() * 1000) if at is None else times.parse(at, "", None)
        return _checked(Change(time, what, pairs))
    except BadRecord as bad:
        raise InputError(bad.rejected(b"").detail) from None


def key_of(note: Note) -> str:
    """Notes with one key stay in their order, as a dismissal and its undoing must."""
    return note.group if isinstance(note, Dismissal) else ""


def dismissals(group: Group, members: Mapping[str, str], time: int, undo: bool = False) -> list[Dismissal]:
    """The notes that dismiss a group: one, unless it is large. `members` has each incident's series, by its id."""
    named = set(members.values())
    pairs = [*members.items(), *((None, series) for series in group.series if series not in named)]
    notes: list[Dismissal] = []
    used = _MOST_BYTES
    for incident, series in pairs:
        if used >= _MOST_BYTES:
            notes.append(Dismissal(group.id, time, group.start, group.weight, [], [], undo))
            used = 0
        notes[-1].series.append(series)
        if incident:
            notes[-1].incidents.append(incident)
        used += len(msgspec.json.encode((incident, series)))
    return notes


def shares(note: Note) -> list[Dismissed]:
    """What a note has to say to each series. Its incidents belong to its series by their places."""
    if isinstance(note, Change):
        return []
    found: dict[str, Dismissed] = {}
    for series, incident in zip_longest(note.series, note.incidents):
        share = found.setdefault(series, Dismissed(series, note.time, note.group, [], note.undo))
        if incident:
            share.incidents.append(incident)
    return list(found.values())


def parse(data: bytes | None, file: str | None = None, topic: str | None = None) -> list[Note | Rejected]:
    """What a file or a topic's record holds: a note, or one on each line. None is a file that could not be read."""
    try:
        texts = _texts(data)
    except BadRecord as bad:
        return [replace(bad.rejected(data or b""), file=file, topic=topic)]
    records: list[Note | Rejected] = []
    for line, text in texts:
        try:
            records.append(_note(text))
        except BadRecord as bad:
            records.append(replace(bad.rejected(text), file=file, line=line if file else None, topic=topic))
    return records


def read_folder(folder: Path) -> Iterator[Note | Rejected]:
    """As a job reads it: by the files' names, which begin with their times."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the folder `{NOTES}` of a job's output.")
    for path in sorted(folder.iterdir()):
        if path.is_file() and not path.name.startswith("."):
            with path.open("rb") as file:
                yield from parse(file.read(RECORD_SIZE + 1), f"{NOTES}/{path.name}")


def _texts(data: bytes | None) -> list[tuple[int, bytes]]:
    if data is None:
        raise BadRecord("source", "This file of notes cannot be read. Check its permissions. It is tried again.")
    if len(data) > RECORD_SIZE:
        raise BadRecord("too-large", f"Notes are read up to {megabytes(RECORD_SIZE)} at a time. Split them.")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return [(1, bytes(msgspec.json.decode(data, type=msgspec.Raw)))]
    except (ValueError, RecursionError, msgspec.DecodeError):
        return [(line, text) for line, text in enumerate(data.splitlines(), 1) if text.strip()]


def _note(text: bytes) -> Note:
    try:
        note: Note = _decode(text)
    except UnicodeDecodeError:
        raise BadRecord("encoding", "This note is not UTF-8 text.") from None
    except (RecursionError, msgspec.DecodeError) as error:
        raise BadRecord("malformed", f"This is not a note: {error}.") from None
    times = (note.time,) if isinstance(note, Change) else (note.time, note.start)
    if not all(MIN_TIME <= time <= MAX_TIME for time in times):
        raise BadRecord("bad-timestamp", "A note's times are epoch milliseconds in the years 1 to 9999.")
    if isinstance(note, Change):
        return _checked(note)
    if not (note.group.isascii() and note.group.isalnum()):
        raise BadRecord("malformed", "A note's `group` is the id of a group, in letters and digits.")
    if len(note.incidents) > len(note.series) or not all(note.series):
        raise BadRecord("bad-series", "A note names the series of each of its incidents, at the same place.")
    return note


def _checked(note: Change) -> Change:
    """With its text on one line, as it will stand in a sentence."""
    what, tags = " ".join(note.what.split()), "".join(key + value for key, value in note.tags.items())
    if not what:
        raise BadRecord("empty", "A note must say what was changed.")
    if len(what) > _LONGEST_TEXT or len(tags) > _LONGEST_TAGS:
        limits = f"A note's text has at most {_LONGEST_TEXT} characters, and its tags {_LONGEST_TAGS:,} in all."
        raise BadRecord("too-large", limits)
    try:
        (what + tags).encode()
    except UnicodeEncodeError:
        raise BadRecord("encoding", "This note is not UTF-8 text.") from None
    return Change(note.time, what, note.tags)
