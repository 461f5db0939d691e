"""The `eddyline` command. Only the chosen command's module is imported, so that help and errors come at once."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from eddyline.errors import EddylineError
from eddyline.process import tune
from eddyline.terminal import printable, spell_out_what_cannot_be_encoded
from eddyline.version import __version__

COMMANDS = {
    "run": "Run the Flink job on an embedded mini-cluster.",
    "backtest": "Write the same outputs as run, without a JVM.",
    "submit": "Send the job to a Flink session cluster.",
    "apply": "Give a submitted job new settings.",
    "stop": "Stop a submitted job with a savepoint.",
    "cluster": "Start or stop a standalone Flink cluster on this machine.",
    "replay": "Publish files to a Kafka topic.",
    "receive": "Take Prometheus's remote write and OTLP, and publish the points to a Kafka topic.",
    "tail": "Print committed incidents as they come.",
    "serve": "Show a live page of the groups, the series and the health of a job.",
    "forward": "Send groups to Alertmanager, Slack or a webhook, and scores to Prometheus.",
    "dismiss": "Mark a group as a false alarm, so that it resolves and its like no longer pages.",
    "note": "Tell a job of a change, such as a deploy, so that the alerts which follow name it.",
    "evaluate": "Measure detectors against labels.",
    "tune": "Search a detector's parameters on labelled data.",
    "report": "Write report.html for an output directory.",
    "export": "Convert an output directory to CSV or Parquet.",
    "compact": "Merge the small files of an output directory, and apply its retention.",
    "detectors": "List the detectors with their parameters.",
    "preset": "Print a preset's queries and rules, as a settings file to change.",
    "compile": "Compile the numeric code now, so that the first run need not wait for it.",
    "demo": "Generate a few series and run the job on them.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 2 for bad input or settings, and 1 for anything else."""
    if argv is None:
        _leave_ascii()
        tune()
    spell_out_what_cannot_be_encoded()
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser("eddyline", description="Streaming anomaly detection for many time series.")
    parser.add_argument("--version", action="version", version=f"eddyline {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Without abbreviations, a later flag cannot change what an earlier command line means.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if arguments[:1] == [name]:
            module = import_module(f"jobs.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    args = parser.parse_args(arguments)
    logging.basicConfig(format="%(message)s", handlers=[logging.NullHandler()])
    logging.getLogger("eddyline").handlers = [logging.StreamHandler()]
    try:
        return int(args.main(args))
    except EddylineError as error:
        return _fail(str(error), error.exit_status)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 1)


def _leave_ascii() -> None:
    """Start again in Python's UTF-8 mode, which can only be chosen at the start.

    Under an ASCII locale, Python can neither read other characters in arguments and file names nor write them in
    paths. Names of series would then differ from those under any other locale. Child processes inherit the mode.
    """
    repeatable = sys.executable and sys.argv[0] not in ("", "-", "-c")
    if sys.getfilesystemencoding() == "ascii" and repeatable and "utf8" not in sys._xoptions:
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def _fail(message: str, status: int) -> int:
    print("eddyline: " + "\n".join(printable(line) for line in message.split("\n")), file=sys.stderr)
    return status
