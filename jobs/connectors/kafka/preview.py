"""Looks at a topic's newest records before a job starts, since a running job refuses nothing."""

import logging
from contextlib import suppress
from functools import partial

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs import json_text
from eddyline.inputs.description import Reading, some
from eddyline.inputs.events.aggregator import too_many_keys
from eddyline.inputs.events.records import RecordReader
from eddyline.inputs.events.statistics import KEY
from eddyline.inputs.guess.events import RawEvents
from eddyline.inputs.guess.plan import guess_plan
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.readers.json_rows import open_objects
from eddyline.inputs.record_parser import RecordParser, record_text
from eddyline.records import Rejected
from jobs.connectors.kafka.follow import newest
from jobs.connectors.kafka.schema_registry import parser_of
from jobs.connectors.kafka.topic_address import Address

log = logging.getLogger("eddyline")

#: The records that show what a topic holds, and the most that are read to count the values of `--by`.
_FEW, _MANY = 500, 30_000


def preview(address: Address, settings: Settings) -> None:
    """Refuse raw events without `--every`, and a `--by` with too many values. Warn of fields that no event has."""
    options, parser = schema(settings).events, parser_of(settings, address.topic)
    records = list(newest(address, schema(settings).kafka, _MANY if options.keys else _FEW))
    if not options.window:
        return _refuse_events(address, settings, parser, records)
    reader = RecordReader(settings)
    events, rejected = reader.read(list(map(parser.unframed, records)))
    if len(events[KEY].unique()) > options.max_keys:
        raise InputError(f"Cannot read {address}: {too_many_keys(options)}")
    if len(events) and reader.unseen:
        fields = some(list(map(repr, reader.unseen)))
        log.warning("None of the newest %s events of %s has the field %s.", f"{len(events):,}", address, fields)
    elif rejected and not len(events):
        log.warning("None of the newest records of %s can be read as an event. %s", address, rejected[0][0].detail)
    return None


def _refuse_events(address: Address, settings: Settings, parser: RecordParser, records: list[bytes]) -> None:
    items = []
    for record in records:
        # Whether a record has a key must not decide.
        if not any(isinstance(each, Rejected) for each in parser.parse(record, b"key")):
            return
        with suppress(BadRecord):
            if isinstance(text := parser.unframed(record), bytes):
                items.append(json_text.decode(record_text(text)))
    try:
        table = open_objects(partial(enumerate, items, 1), Reading("JSON"))
        guess_plan(table, schema(settings).input, schema(settings).timezone)
    except RawEvents as error:
        raise InputError(f"Cannot read {address}: {RawEvents(error.flags, f'run {address}')}") from None
    except InputError:
        pass  # The job's rejections will say what else is wrong.
