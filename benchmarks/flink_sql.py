"""Plain Flink SQL, as a baseline and as a quick way to fill a topic. Python's client would take minutes."""

import multiprocessing
import time
from collections.abc import Callable

from eddyline.config.kafka import KafkaSettings
from jobs.kafka.jars import connector_jars


def environment():
    """A table environment with Kafka's connector, which takes checkpoints as often as Eddyline does."""
    from pyflink.table import EnvironmentSettings, TableEnvironment

    tables = TableEnvironment.create(EnvironmentSettings.in_streaming_mode())
    options = {
        "pipeline.jars": ";".join(jar.as_uri() for jar in connector_jars(KafkaSettings())),
        "parallelism.default": "1",
        "execution.checkpointing.interval": "5 s",
        "rest.bind-address": "127.0.0.1",
        "jobmanager.bind-host": "127.0.0.1",
        "taskmanager.bind-host": "127.0.0.1",
    }
    for key, value in options.items():
        tables.get_config().set(key, value)
    return tables


def in_process(function: Callable[..., None], *arguments: object) -> float:
    """The seconds that it takes in a new process, as a command does. A process can have only one JVM."""
    began, process = time.perf_counter(), multiprocessing.get_context("spawn").Process(None, function, None, arguments)
    process.start()
    process.join()
    assert process.exitcode == 0
    return time.perf_counter() - began
