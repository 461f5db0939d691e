"""Damaged requests, replies, addresses, settings and lists of events are read, or refused with a message."""

import gzip
import io
import json
import random
import struct
from collections import Counter

import numpy as np
import pyarrow
import pytest

from eddyline import Settings
from eddyline.config.maintenance import Calendar
from eddyline.config.settings import recipe
from eddyline.errors import EddylineError
from eddyline.evaluation.event_list import read_events
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.names import SeriesName
from eddyline.inputs.telemetry import otlp
from jobs.connectors.address import Address
from jobs.connectors.http import Reply
from jobs.connectors.prometheus.converter import Converter
from jobs.connectors.prometheus.fetcher import Fetcher
from jobs.connectors.prometheus.position import Position
from jobs.connectors.prometheus.promql import Query
from jobs.services.receive import body, remote_write
from tests.fuzzing import draws, mutated, reshaped
from tests.telemetry import metric, otlp_json, otlp_protobuf


def field(number, data):
    return bytes([number << 3 | 2, len(data)]) + data


SAMPLE = field(2, b"\x09" + struct.pack("<d", 1.5) + b"\x10\x05")
WRITES = {
    1: field(1, field(1, field(1, b"__name__") + field(2, b"up")) + SAMPLE * 2),
    2: b"".join(field(4, word) for word in (b"", b"__name__", b"up")) + field(5, field(1, b"\1\2") + SAMPLE * 2),
}
METRICS = [
    metric("net.io", "sum", "By/s", {"a.b": "c"}, isMonotonic=True, aggregationTemporality=1),
    metric("wait", "histogram", point={"count": "2", "sum": 1, "explicitBounds": [1], "bucketCounts": ["1", "1"]}),
    metric("size", "summary", point={"count": "2", "quantileValues": [{"quantile": 0.5, "value": 1}]}),
]
RESULT = {"metric": {"__name__": "a_total", "b": "c"}, "values": [[60, "1"], [120, "2"]], "histograms": [[180, {}]]}
REPLY = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": [RESULT]}})


def text(rng, good):
    return mutated(rng, good).decode(errors="replace")


def a_write(rng, folder):
    version = rng.choice([1, 2])
    list(remote_write.records(mutated(rng, WRITES[version]), version))


def a_body(rng, folder):
    packed = {"snappy": pyarrow.compress(WRITES[1] * 5, "snappy", asbytes=True), "gzip": gzip.compress(b"a", mtime=0)}
    encoding = rng.choice(list(packed))
    body.read(io.BytesIO(mutated(rng, packed[encoding])), 0, encoding)


def otlp_in_protobuf(rng, folder, good=otlp_protobuf(*METRICS)):  # noqa: B008
    list(otlp.records(otlp.from_protobuf(mutated(rng, good))))


def otlp_in_json(rng, folder):
    list(otlp.records(otlp.from_json(json.loads(reshaped(rng, otlp_json(*METRICS, resource={"service.name": "a"}))))))


def a_reply_of_prometheus(rng, folder):
    fetcher = Fetcher(Query("a_total"), Address("prometheus://127.0.0.1"), Settings(), {})
    fetcher.client.http.request = lambda *_, **__: Reply(200, rng.choice([mutated, reshaped])(rng, REPLY), False, 0)
    found, _ = fetcher.fetch(0, 180_000, 60_000, 180_000, False)
    list(Converter(Position(), 60_000, {}).records(found))


def an_address(rng, folder):
    """It is only parsed. Nothing is sent."""
    address = Address(text(rng, "prometheus+https://me:secret@[::1]:9090/prefix?a=b"), 9090)
    address.redact(f"{address} {address.url('/api')} {address.credentials()} {address.holds_password}")


def a_name(rng, folder):
    name = SeriesName.parse(text(rng, 'cpu{host=a,region="eu,\\"west"}'))
    if name.tags and rng.random() < 0.5:
        recipe(Settings({"series": [{"tags": {"host": name.tags[0][1]}, "direction": "up"}]}), str(name))


def a_calendar(rng, folder):
    window = rng.choice(
        [{"cron": "0 2 * * sun", "duration": "2h"}, {"start": "2026-02-18T10:00:00Z", "end": "2026-02-18T13:00:00"}]
    )
    options = {"holidays": "DE-BY", "min_deviation": "10%"}
    part = rng.choice([window, window, options])
    key = rng.choice(list(part))
    part[key] = text(rng, part[key])
    windows = recipe(Settings(options | {"maintenance": [window]}), "a").maintenance
    Calendar(windows, "Europe/Berlin").covers(np.array([1_771_408_800_000]))


def a_list_of_events(rng, folder):
    rows = "start,end,host,match\n2026-01-05T00:00:00Z,1767571260,a,cpu*\n1767571200,1767571260,,\n"
    (folder / "events.csv").write_bytes(mutated(rng, rows))
    read_events(folder / "events.csv", ["cpu{host=a}", "cpu{host=b}"], "Europe/Berlin")


PARSERS = [a_write, a_body, otlp_in_protobuf, otlp_in_json, a_reply_of_prometheus, an_address, a_name, a_calendar]


@pytest.mark.parametrize("parse", [*PARSERS, a_list_of_events])
def test_damage_never_crashes_a_parser(parse, tmp_path, seeds=draws(500)):
    outcomes = Counter()
    for seed in seeds:
        try:
            parse(random.Random(seed), tmp_path)
            outcomes["read"] += 1
        except (EddylineError, BadRecord, body.RequestError):
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise
    assert outcomes["read"], "Nothing got past the parser's first check."
