"""The flags that override each guess about an input. Each is shorthand for a setting."""

import argparse
from typing import get_args

from eddyline.config.schema import Schema
from eddyline.config.validation import describe
from eddyline.inputs.settings import DateOrder, Format, TimeUnit
from jobs.commands.flags.settings import add_flag
from jobs.connectors.base import Flag

#: Each flag with its setting, and with its placeholder or its choices.
_FLAGS: dict[str, tuple[str, str | tuple[str, ...]]] = {
    "--format": ("input.format", get_args(Format)),
    "--time-column": ("input.time", "NAME"),
    "--series-column": ("input.series", "NAME"),
    "--value-column": ("input.value", "NAME"),
    "--label-column": ("input.label", "NAME"),
    "--records": ("input.records", "PATH"),
    "--name": ("input.name", "NAME"),
    "--timezone": ("timezone", "ZONE"),
    "--time-unit": ("input.time_unit", get_args(TimeUnit)),
    "--date-order": ("input.date_order", get_args(DateOrder)),
    "--time-format": ("input.time_format", "PATTERN"),
    "--decimal": ("input.decimal", "MARK"),
    "--delimiter": ("input.delimiter", "CHAR"),
    "--header": ("input.header", "LINE"),
    "--encoding": ("input.encoding", "NAME"),
    "--sheet": ("input.sheet", "NAME"),
    "--multivariate": ("input.multivariate", ()),
}
_OF_EVENTS = {
    "--every": ("events.every", "DURATION"),
    "--by": ("events.by", "FIELD"),
    "--measure": ("events.measures", "MEASURE"),
    "--lateness": ("events.lateness", "DURATION"),
}
_REPEATABLE = ("--time-column", "--series-column", "--value-column", "--by", "--measure")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which `load_settings` then applies."""
    guessed = parser.add_argument_group("reading the input", "Each of these is guessed unless it is given.")
    helps = {row["name"]: row["description"].replace("`", "") for row in describe(Schema)}
    for group, flags in ((guessed, _FLAGS), (parser.add_argument_group("raw events"), _OF_EVENTS)):
        for name, (setting, takes) in flags.items():
            add_flag(group, Flag(name, setting, helps[setting], takes, repeatable=name in _REPEATABLE))
