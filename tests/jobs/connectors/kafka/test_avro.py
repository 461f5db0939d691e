"""Avro with a real schema registry."""

import base64
import json
import random
import signal
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from eddyline import Settings
from eddyline.inputs.avro import AvroParser, Registered
from eddyline.inputs.record_parser import RecordParser
from eddyline.outputs import streams
from eddyline.records import Point, Rejected
from jobs.cli import main
from jobs.connectors.kafka.schema_registry import SchemaRegistry, UnavailableError
from tests.broker import QUICK_JVM, free_port, minute, point
from tests.changing import Printed
from tests.launch import eddyline, start, wait_until
from tests.registry import Registry, framed, record
from tests.servers import serving

pytestmark = [pytest.mark.flink, pytest.mark.xdist_group("kafka")]

MILLIS, MICROS = ({"type": "long", "logicalType": f"timestamp-{unit}"} for unit in ("millis", "micros"))
FIRST = record("Reading", series="string", timestamp=MILLIS, value="int")
#: The value is renamed, widened and made optional, the time is finer, and there is a new field.
SECOND = record(
    "Reading",
    {"name": "unit", "type": "string", "default": ""},
    {"name": "level", "aliases": ["value"], "type": ["null", "double"]},
    series="string",
    timestamp=MICROS,
)
NOW = datetime.fromtimestamp(minute(0) / 1000, UTC)
UNKNOWN = '{"error_code": 40403}'
ONE = {"series": "a", "timestamp": NOW, "value": 1}


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with Registry(tmp_path_factory.mktemp("registry")) as server:
        yield server


def parser(url, settings=None, patience=0):
    return AvroParser(Settings(settings), SchemaRegistry(url, patience, grace=0).look_up, "job").parse


def test_a_job_reads_across_a_new_schema_that_comes_while_the_registry_is_down(broker, registry, tmp_path):
    def sent(number, schema, steps):
        for step in steps:
            datum = {"series": "a", "timestamp": datetime.fromtimestamp(minute(step) / 1000, UTC), "unit": "ms"}
            yield b"a", framed(number, schema, datum | {"value": step, "level": step + 0.5})

    def scores():
        return sorted((row["time"], row["value"]) for row in streams.rows(out, "scores") if row["series"] == "a")

    def instead(request):
        if request.headers["Authorization"] != f"Basic {base64.b64encode(b'eddy:s3cr/et').decode()}":
            return 401, ""
        return outage and (503, "")

    out, topic, outage = tmp_path / "out", broker.create("avro", 1), False
    broker.send("avro", [*sent(registry.register("job", FIRST), FIRST, range(50)), point("json", 0, 1)])
    # The id 123 is spelled "{", which must not pass for the start of JSON.
    broker.send("avro", [(b"a", framed(123, FIRST, ONE))])
    with registry.gateway(instead) as url:
        flags = ["--schema-registry", url.replace("//", "//eddy:${env:PASSWORD}@"), "--detector=z-score"]
        env = {"PASSWORD": "s3cr/et", "JVM_ARGS": " ".join(QUICK_JVM)}
        run = start("run", topic, "-o", out, *flags, "--set=job.checkpoint_interval=500ms", env=env)
        printed = Printed(run)
        try:
            wait_until(lambda: len(scores()) == 50 and streams.count(out, "rejected"), run)
            outage = True
            broker.send("avro", sent(registry.register("job", SECOND), SECOND, range(50, 100)))
            assert "answered 503" in printed.until("no record is lost")
            outage = False
            wait_until(lambda: len(scores()) >= 100, run)
            run.send_signal(signal.SIGINT)
            printed.until("The same command resumes")
        finally:
            run.kill()
            run.communicate()
    assert scores() == [(minute(step), step + 0.5 * (step >= 50)) for step in range(100)]
    assert streams.count(out, "scores") == 101
    assert [(row["detail"], row["topic"]) for row in streams.rows(out, "rejected")] == [
        ("The record names the schema 123, which the registry does not have.", "avro")
    ]
    assert "s3cr" not in printed.text + (out / ".eddyline" / "flink.log").read_text()


def test_paths_references_decimals_and_keys_are_read(registry):
    amount = {"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2}
    inner, outer = record("Inner", price=amount), record("Outer", at=MILLIS, data="Inner")
    registry.register("inner", inner)
    number = registry.register("outer", outer, references=[{"name": "Inner", "subject": "inner", "version": 1}])
    data = framed(number, record("Outer", at=MILLIS, data=inner), {"at": NOW, "data": {"price": Decimal("12.34")}})
    parse = parser(registry.url, {"input.time": "at", "input.value": "data.price"})
    host = record("Key", host="string")
    for key, series in (
        (b"plain", "plain"),
        (framed(registry.register("text", '"string"'), "string", "café"), "café"),
        (framed(registry.register("key", host), host, {"host": "a"}), '{"host":"a"}'),
    ):
        assert parse(data, key) == [Point(series, minute(0), 12.34)]


def test_json_in_that_framing_is_read_and_protobuf_is_refused_by_name(registry):
    parse, body = parser(registry.url), point("a", 0, 1)[1]
    number = registry.register("json", {"$schema": "http://json-schema.org/draft-07/schema#"}, schemaType="JSON")
    assert parse(b"\0" + number.to_bytes(4) + body) == [Point("a", minute(0), 1)]
    number = registry.register("proto", 'syntax = "proto3"; message M { double value = 1; }', schemaType="PROTOBUF")
    assert "is PROTOBUF" in parse(b"\0" + number.to_bytes(4) + b"\0")[0].detail


@pytest.mark.parametrize("answer", [(503, ""), (401, ""), (429, ""), (404, "<html>"), (200, "<html>"), (302, "")])
def test_only_the_registrys_own_word_rejects_a_record_and_a_known_schema_needs_no_registry(registry, answer):
    data, answers = framed(registry.register("job", FIRST), FIRST, ONE), [answer]
    with registry.gateway(lambda request: answers and answers.pop()) as url:
        with pytest.raises(UnavailableError, match=f"answered {answer[0]}"):
            parser(url)(data)
        answers.append(answer)
        assert (parse := parser(url, patience=60))(data) == [Point("a", minute(0), 1)]
    assert parse(data) == [Point("a", minute(0), 1)]
    with pytest.raises(UnavailableError, match="cannot be reached"):
        parser(url)(data)


def test_a_replica_that_lags_gets_a_second_try_and_an_unknown_id_is_not_asked_for_with_each_record(registry):
    data, answers = framed(registry.register("job", FIRST), FIRST, ONE), [(404, UNKNOWN)] * 2
    asked = []
    with registry.gateway(lambda request: asked.append(request.path) or (answers and answers.pop())) as url:
        assert (parse := parser(url))(data) == [Point("a", minute(0), 1)]
        assert {parse(framed(9999, FIRST, ONE))[0].reason for _ in range(100)} == {"malformed"}
    assert len(asked) < 20


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("127.0.0.1:{closed}", "expected an address such as"),
        ("http://127.0.0.1:{closed}", "cannot be reached"),
        ("http://{host}/elsewhere", "Check the path"),
        ("http://me:s3cret@{host}", "holds a password"),
    ],
)
def test_a_wrong_address_is_told_before_the_job_starts(broker, registry, url, words, tmp_path, capsys):
    address = url.format(closed=free_port(), host=registry.host)
    assert main(["run", broker.url("avro"), "-o", str(tmp_path), "--schema-registry", address]) == 2
    assert words in (said := capsys.readouterr().err)
    assert "s3cret" not in said


def test_an_id_is_looked_up_in_the_context_of_its_topics_subject():
    """The stand-in finds a context as Confluent's registry does. Each context has a schema with the id 1."""
    inner, outer = record("Inner", x="double"), record("Outer", series="string", timestamp=MILLIS, value="Inner")
    references = [{"name": "Inner", "subject": "inner", "version": 1}]
    schemas = {
        ("/schemas/ids/1", "job-value"): {"subject": ":.team:job-value", "schema": outer, "references": references},
        ("/schemas/ids/1", "job-key"): {"subject": ":.keys:job-key", "schema": "string"},
        ("/schemas/ids/1", None): {"subject": "other-value", "schema": FIRST},
        ("/subjects/:.team:inner/versions/1", None): {"subject": ":.team:inner", "schema": inner},
    }

    def answer(request):
        url = urlsplit(request.path)
        found = schemas.get((unquote(url.path), parse_qs(url.query).get("subject", [None])[0]))
        return (200, json.dumps(found | {"schema": json.dumps(found["schema"])})) if found else (404, UNKNOWN)

    whole = record("Outer", series="string", timestamp=MILLIS, value=inner)
    with serving(answer) as host:
        (run,) = parser(f"http://{host}")(framed(1, whole, ONE | {"value": {"x": 2}}), framed(1, "string", "k"))
        elsewhere = AvroParser(Settings(), SchemaRegistry(f"http://{host}", 0, 0).look_up, "unregistered")
        assert elsewhere.parse(framed(1, FIRST, ONE)) == [Point("a", minute(0), 1)]
    assert (run.series, run.names, run.values.tolist()) == ("a", ("x",), [[2]])


def offline(schema):
    return AvroParser(Settings(), lambda *_: Registered("AVRO", (json.dumps(schema),)), "job").parse


@pytest.mark.parametrize(
    ("schema", "body", "words"),
    [
        (FIRST, framed(1, FIRST, ONE)[5:-1], "ends too soon"),
        (FIRST, framed(1, FIRST, ONE)[5:] + b"\0", "left over"),
        (record("Node", next=["null", "Node"]), b"\2" * 1_000_000, "contains itself"),
        (record("R", a={"type": "array", "items": record("E")}), b"\xfe" * 8 + b"\1", "take no bytes"),
        (record("R", a="Missing"), b"\0", "cannot be used"),
    ],
    ids=["short", "long", "recursive", "empty items", "unknown type"],
)
def test_what_cannot_be_read_is_rejected_with_its_cause(schema, body, words):
    (rejected,) = offline(schema)(b"\0\0\0\0\1" + body)
    assert rejected.reason == "malformed"
    assert words in rejected.detail


def test_damaged_records_never_raise():
    more = record("More", tags={"type": "map", "values": "string"}, list={"type": "array", "items": "float"})
    schema = SECOND | {"fields": [*SECOND["fields"], *more["fields"]]}
    good = framed(1, schema, ONE | {"level": 1.0, "tags": {"a": "b"}, "list": [1, 2]})
    parse, chance, kinds = offline(schema), random.Random(0), set()
    for _ in range(5000):
        data, place = bytearray(good), chance.randrange(5, len(good))
        data[place : place + chance.randrange(4)] = chance.randbytes(chance.randrange(10))
        kinds.update(map(type, parse(bytes(data), bytes(data))))
    assert kinds == {Point, Rejected}


def test_without_a_registry_the_rejection_names_the_flag():
    assert "--schema-registry" in RecordParser(Settings()).parse(framed(1, FIRST, ONE))[0].detail


def test_a_job_counts_raw_events_beside_those_in_json(broker, registry, tmp_path):
    order = record("Order", placed_at=MICROS, shop="string", amount=["null", "double"])
    number, topic = registry.register("orders", order), broker.create("avro-orders", 1)
    times = [datetime.fromtimestamp(minute(step) / 1000, UTC) for step in range(3)]
    orders = [{"placed_at": time, "shop": "a", "amount": amount} for time in times for amount in (2.5, None)]
    values = [framed(number, order, each) for each in orders]
    values += [json.dumps({"time": minute(1), "shop": "a", "amount": 1}).encode(), framed(123, FIRST, ONE)]
    broker.send("avro-orders", [(None, value) for value in values])
    flags = ("--every=1m", "--by=shop", "--measure=mean(amount)", "--schema-registry", registry.url, "--bounded")
    eddyline("run", topic, "-o", tmp_path, *flags, "--set=job.report=false", env={"JVM_ARGS": " ".join(QUICK_JVM)})
    scores = sorted((row["time"], row["series"], row["value"]) for row in streams.rows(tmp_path, "scores"))
    assert [row[1:] for row in scores] == [("mean(amount){shop=a}", mean) for mean in (2.5, 1.75, 2.5)]
    (rejection,) = streams.rows(tmp_path, "rejected")
    assert "the schema 123" in rejection["detail"]
