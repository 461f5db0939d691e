import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
import requests

from eddyline import Settings
from eddyline.config.settings import schema
from eddyline.errors import EddylineError
from eddyline.inputs.record_parser import RecordParser
from eddyline.records import Counted, Point
from jobs.connectors.kafka.topic_address import Address
from jobs.services.receive.topic import Topic
from tests.broker import PASSWORD, broker  # noqa: F401
from tests.launch import finish, start, wait_until
from tests.telemetry import SECOND, metric, otlp_json


@pytest.mark.flink
@pytest.mark.xdist_group("kafka")
def test_success_is_answered_only_once_the_broker_has_the_records(broker):  # noqa: F811
    broker.create("received")
    (topic, login), flags = broker.secure("received"), ("--listen", ":0", "--token", "${env:TOKEN}")
    receive = start("receive", "--output", topic, *login, *flags, env={"TOKEN": "sesame", "KAFKA_PASSWORD": PASSWORD})
    try:
        url = re.search(r"http://127\.0\.0\.1:\d+/v1/metrics", receive.stdout.readline())[0]

        def post(*names):
            sent = otlp_json(*(metric(name, "sum", isMonotonic=True) for name in names))
            headers = {"Content-Type": "application/json", "Authorization": "Bearer sesame"}
            return requests.post(url, sent, headers=headers).status_code

        wait_until(lambda: post(*"abcdef") == 200, receive)
        broker.signal(signal.SIGSTOP)
        try:
            assert post("frozen") == 503
        finally:
            broker.signal(signal.SIGCONT)
        wait_until(lambda: post("thawed") == 200, receive)
    finally:
        receive.terminate()
    printed = finish(receive)
    assert "received   7 points written" in printed
    assert "sesame" not in printed

    # Another producer puts each key in the same partition.
    broker.send("received", [(f"{name}_total".encode(), None) for name in "abcdef"])
    with broker.reader("received") as reader:
        records = reader.read()
    assert len({(record.key, record.partition) for record in records}) == len({record.key for record in records})
    points = {record.key.decode(): RecordParser(Settings()).parse(record.value) for record in records if record.value}
    for name in (*"abcdef", "thawed"):
        assert points[f"{name}_total"] == [Counted(f"{name}_total", SECOND * 1000, 1)]


@pytest.mark.flink
@pytest.mark.xdist_group("kafka")
def test_senders_at_once_keep_their_order_over_many_batches_and_a_restart_of_the_broker(broker):  # noqa: F811
    def points(sender, steps):
        return [Point(f"{sender}-{name}", (SECOND + step) * 1000, step) for step in steps for name in "abc"]

    def accepted(sent):
        with suppress(EddylineError):
            return topic.write(sent) is None

    address = Address.parse(broker.create("batched"))
    with closing(Topic(address, schema(Settings()).kafka)) as topic, ThreadPoolExecutor(8) as senders:
        list(senders.map(topic.write, (points(sender, range(2000)) for sender in range(8))))
        broker.kill()
        broker.start()
        wait_until(lambda: accepted(points("probe", [0])))
        topic.write(points(0, range(2000, 9000)))
    with broker.reader("batched") as reader:
        parse, found = RecordParser(Settings()).parse, {}
        for record in reader.read():
            found.setdefault(record.key.decode(), []).append(parse(record.value)[0].value)
    for sender in range(8):
        for name in "abc":
            assert found[f"{sender}-{name}"] == list(range(2000 if sender else 9000))


@pytest.mark.flink
@pytest.mark.xdist_group("kafka")
def test_what_the_broker_refuses_is_a_failure(broker):  # noqa: F811
    address = Address.parse(broker.create("narrow", configs={"max.message.bytes": "100"}))
    with closing(Topic(address, schema(Settings()).kafka)) as topic, pytest.raises(EddylineError, match="TooLarge"):
        topic.write([Point("long" * 50, SECOND * 1000, 1)])
