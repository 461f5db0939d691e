"""Records of any shape."""

import json
import random

import msgspec
import numpy as np

from eddyline.config.settings import Settings, schema
from eddyline.inputs.events.aggregator import Aggregator
from eddyline.inputs.events.records import RecordReader
from tests import events

MEASURES = ["count", "share(a.b>1 or c=x)", "count(c)", "sum(n)", "p50(n)", "distinct(c)", "min(a.b)"]
VALUES = [
    None,
    True,
    0,
    -0.0,
    1.5,
    2**53 + 1,
    10**30,
    1e308,
    float("nan"),
    "",
    " x",
    "2",
    "\ud800",
    "\0\x1f",
    "é" * 3000,
]
VALUES += [[], {"b": 2}, {"b": [1]}, {"b": "2,5"}, json.loads("[" * 300 + "]" * 300)]
TIMES = [events.START, events.START / 1000, str(events.START), "2026-01-01T00:00:00Z", "2026-01-01 01:00:00"] * 4
TIMES += ["0001-01-01", "9999-12-31T23:59:59Z", "01/02/2026 10:00", "12:3", -(10**19), "2026-01-01T00:00:00.123456789Z"]
GARBAGE = [None, b"", b"\xff", b"\0\0\0\0\1x", b"7", b"[[]]", b"{", b"m,k=a n=1 1767225600", b"# x", b'{"a":' * 5000]


def test_no_record_stops_the_reader_or_reads_otherwise_for_its_neighbours():
    draw = random.Random(0)
    settings = Settings({"timezone": "Europe/Berlin", "events": {"every": "1m", "by": "k", "measures": MEASURES}})

    def record():
        item = {key: draw.choice(VALUES) for key in ("k", "a", "c", "n") if draw.random() < 0.4}
        item[draw.choice(["time", "created_at"])] = draw.choice(TIMES if draw.random() < 0.9 else VALUES)
        return draw.choice(GARBAGE) if draw.random() < 0.1 else json.dumps(item).encode()

    def outcome(size):
        reader, aggregator, rejected = RecordReader(settings), Aggregator(schema(settings).events, {}), []
        counted = 0
        for first in range(0, len(records), size):
            table, problems = reader.read(records[first : first + size])
            rejected += [(first + place, msgspec.json.encode(rejection)) for rejection, place in problems]
            counted += len(table)
            assert not aggregator.add(table)
        assert counted + len(rejected) == len(records)
        return rejected, events.points(aggregator.finish())

    records = [record() for _ in range(400)]
    whole = outcome(len(records))
    assert 50 < len(whole[0]) < 300
    np.testing.assert_equal(outcome(2), whole)
