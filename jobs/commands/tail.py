"""`eddyline tail`: prints committed groups or incidents as they come."""

import argparse
import contextlib
import json
import sys

from eddyline.config.settings import Settings
from eddyline.errors import InputError
from eddyline.records import Group, Incident
from eddyline.terminal import clock, printable
from jobs.commands.flags.job import output_forms
from jobs.commands.flags.settings import add_config_arguments, add_flag, load_settings
from jobs.connectors.kafka.connector import POSITION_FLAGS
from jobs.services.committed import follow

ROWS: dict[str, type[Group | Incident]] = {"groups": Group, "incidents": Incident}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help=f"a job's --output: {output_forms()}")
    parser.add_argument("--json", action="store_true", help="print each row as a line of JSON")
    parser.add_argument("--stream", choices=list(ROWS), help="default: groups, or incidents if groups are off")
    for flag in POSITION_FLAGS:
        add_flag(parser, flag)
    add_config_arguments(parser)


def main(args: argparse.Namespace) -> int:
    settings = load_settings(args)
    if not args.stream:
        # If anything but the groups is missing, the incidents meet the same error.
        with contextlib.suppress(InputError):
            _print(args.output, settings, args.json, "groups")
            return 0
    _print(args.output, settings, args.json, args.stream or "incidents")
    return 0


def _print(output: str, settings: Settings, as_json: bool, stream: str) -> None:
    with contextlib.suppress(KeyboardInterrupt):
        for row, fields in follow(output, stream, ROWS[stream], settings):
            try:
                if as_json:  # It is in ASCII, so that no name can steer a terminal.
                    print(json.dumps(fields, separators=(",", ":")), flush=True)
                elif isinstance(row, Incident) or (row.part == 1 and not row.minor):
                    print(_sentence(row), flush=True)
            except (ValueError, OverflowError):
                print("Skipped a row that cannot be printed.", file=sys.stderr)


def _sentence(row: Group | Incident) -> str:
    moment = clock(row.start if row.end is None else row.end)
    if isinstance(row, Group):
        return printable(f"{moment}  {row.status:<7}  {row.id[:6]}  {row.reason}") + " (critical)" * (
            row.severity == "critical"
        )
    return printable(f"{moment}  {row.status:<6}  {row.series}  {row.kind}: {row.reason}")
