"""The arguments of a job: its inputs, its output, and the flags of every connector."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

from jobs.commands.flags.inputs import add_input_arguments
from jobs.commands.flags.settings import add_flag, add_settings_arguments
from jobs.connectors.base import Connector
from jobs.connectors.registry import connectors


def add_job_arguments(parser: argparse.ArgumentParser, offered: Sequence[Connector], output: str) -> None:
    """`output` is the help for `--output`."""
    inputs = ", or ".join(connector.input_form for connector in offered if connector.source)
    parser.add_argument("inputs", metavar="INPUT", nargs="+", help=inputs)
    parser.add_argument("--output", "-o", required=True, help=output)
    add_settings_arguments(parser)
    add_input_arguments(parser)
    flags = [flag for connector in offered for flag in connector.flags]
    for connector in offered:
        group = parser.add_argument_group(connector.title)
        for flag in connector.flags:
            alike = [each for each in flags if each.name == flag.name]
            if flag is alike[0]:
                add_flag(group, replace(flag, help=" ".join(each.help for each in alike)))


def add_overwrite_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="discard an earlier run to OUTPUT and start again")


def add_cluster_job_arguments(parser: argparse.ArgumentParser) -> None:
    """What `submit` and `flink run` both take."""
    add_job_arguments(parser, connectors(), f"{output_forms()}; a folder may be any URI that every worker can write to")
    parser.add_argument("--resume", metavar="SAVEPOINT", help="go on from a savepoint or a retained checkpoint")


def output_forms() -> str:
    return ", or ".join(connector.output_form for connector in connectors() if connector.sink)
