"""Adds the step that watches a topic's reader: how far it has read, and what Kafka deleted before it could.

Only the JVM can see the reader's offsets, and ask the brokers under every security setting. So the step is in Java, in
the folder beside this file. It travels with the job as text, and Flink compiles it as it does the code of its SQL.
"""

from pathlib import Path
from typing import Any

from pyflink.datastream import DataStream, OutputTag

from operators import internals, wire

_GAPS = OutputTag("gaps", wire.TYPE)


def watched(records: DataStream, topic: str, bounded: bool, uid: str) -> tuple[DataStream, DataStream]:
    """The rows of `routing.routed` with `spread` filled in, and the topic's gaps as rows of `wire.TYPE`.

    Their watermark is the wall-clock time up to which everything that was written to the topic has been read.
    """
    properties: Any = internals.source_field(records, "props")
    # The connector lets this follow the start, so that a job begun at `latest` would skip all that Kafka still has.
    properties.setProperty("auto.offset.reset", "earliest")
    arguments = (topic, properties, bounded, _GAPS.get_java_output_tag())
    rows = internals.compiled_step(records, "Intake", _source(), arguments, uid)
    return rows, internals.side_output(rows, _GAPS)


def _source() -> str:
    """The files as one, which has all imports first."""
    files = sorted(Path(__file__).with_name("java").glob("*.java"))
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    imports = dict.fromkeys(line for line in lines if line.startswith("import "))
    return "\n".join([*imports, *(line for line in lines if line not in imports)])
