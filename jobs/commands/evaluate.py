"""`eddyline evaluate`: measure detectors against labels."""

import argparse
from pathlib import Path

from eddyline.config.settings import Settings
from eddyline.errors import SettingsError
from jobs.actions.evaluate import compare, compare_groups
from jobs.actions.labelled import detector_name
from jobs.commands.flags.labelled import add_labelled_arguments, positive
from jobs.commands.flags.settings import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--detector",
        dest="detectors",
        metavar="NAME",
        action="append",
        default=[],
        help="repeat it, or give A,B, to compare detectors; default: auto",
    )
    parser.add_argument(
        "--output", "-o", metavar="DIR", type=Path, help="for report.html, evaluation.json and NAB's results"
    )
    parser.add_argument("--batch", metavar="POINTS", type=positive, help="the size of a batch, for accuracy over time")
    parser.add_argument(
        "--events",
        metavar="FILE",
        type=Path,
        help="score groups against this CSV file of events, and not against labels",
    )
    parser.add_argument(
        "--features", action="store_true", help="also describe each series, and correlate that with the detectors' F1"
    )
    add_labelled_arguments(parser, detector=False)


def main(args: argparse.Namespace) -> int:
    if args.events and args.features:
        raise SettingsError("--features goes by each series' labels, so it cannot be combined with --events.")
    if args.events:
        compare_groups(args.data, _detectors(args), args.events, args.output, args.json)
    else:
        compare(args.data, _detectors(args), args.output, args.batch, args.json, args.features)
    return 0


def _detectors(args: argparse.Namespace) -> dict[str, Settings]:
    """The settings for each detector that is named, or else those of the one that the settings choose."""
    names = [name.strip() for flag in args.detectors for name in flag.split(",")]
    choices = [load_settings(args, [f"detector.name={name}"]) for name in names] or [load_settings(args)]
    return {detector_name(settings): settings for settings in choices}
