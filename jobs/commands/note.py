"""`eddyline note`: tells a job of a change, such as a deploy."""

import argparse

from eddyline.inputs.notes import change
from eddyline.terminal import clock, printable
from jobs.commands.flags.job import output_forms
from jobs.commands.flags.settings import add_config_arguments, load_settings
from jobs.connectors import registry
from state.workspace import Workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help=f"a job's --output: {output_forms()}")
    parser.add_argument("what", metavar="TEXT", help="what was changed, as alerts will quote it")
    parser.add_argument(
        "--tag", metavar="KEY=VALUE", action="append", default=[], help="it concerns only such series; repeatable"
    )
    parser.add_argument("--at", metavar="TIME", help="when, in ISO 8601 or as an epoch number; default: now")
    add_config_arguments(parser)


def main(args: argparse.Namespace) -> int:
    settings = load_settings(args)
    sink, note = registry.sink(args.output, settings), change(args.what, args.tag, args.at, settings)
    sink.add_notes([note])
    tags = ", ".join(f"{key}={value}" for key, value in note.tags.items())
    print(printable(f"Noted at {clock(note.time)} UTC, for {f'the series with {tags}' if tags else 'every series'}."))
    if sink.folder and Workspace(sink.folder).finished():
        print("This run has finished, so its outputs stay. Repeat it with --overwrite, and it reads the note.")
    elif sink.folder and not Workspace(sink.folder).has_outputs():
        print(printable(f"{args.output} holds no outputs yet. A job that writes there will read the note."))
    return 0
