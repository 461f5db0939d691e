"""The flags that commands share. Each is shorthand for a setting."""

import argparse
import json
from collections.abc import Iterable

from eddyline.config import presets
from eddyline.config.settings import Settings
from jobs.connectors.base import Flag
from jobs.connectors.registry import connector_of, connectors

#: A flag whose `dest` starts with this sets the setting that the rest names, as in `dest="setting:input.format"`.
SETTING = "setting:"


def add_config_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add `--config`, `--preset` and `--set`."""
    group = parser.add_argument_group("settings")
    group.add_argument("--config", metavar="FILE.toml", help="a settings file")
    group.add_argument(
        "--preset",
        dest=f"{SETTING}presets",
        metavar="NAME",
        action="append",
        help=f"add the queries and rules of {' or '.join(presets.FILES)}; repeatable",
    )
    group.add_argument(
        "--set", dest="overrides", metavar="KEY=VALUE", action="append", default=[], help="any setting; repeatable"
    )
    return group


def add_settings_arguments(parser: argparse.ArgumentParser, *, detector: bool = True) -> None:
    """Add those and the shorthands. A command with a `--detector` of its own leaves that one out."""
    group = add_config_arguments(parser)
    if detector:
        group.add_argument("--detector", dest=f"{SETTING}detector.name", metavar="NAME", help="default: auto")
    group.add_argument("--threshold", dest=f"{SETTING}threshold.name", metavar="NAME", help="default: the detector's")
    group.add_argument("--drift", dest=f"{SETTING}drift.name", metavar="NAME", help="default: the detector's")
    group.add_argument("--parallelism", dest=f"{SETTING}job.parallelism", metavar="N", help="parallel workers")


def add_flag(group: argparse._ActionsContainer, flag: Flag) -> None:
    dest = SETTING + flag.setting
    if not flag.takes:
        group.add_argument(flag.name, dest=dest, action="store_const", const=True, help=flag.help)
        return
    group.add_argument(
        flag.name,
        dest=dest,
        action="append" if flag.repeatable else "store",
        metavar=flag.takes if isinstance(flag.takes, str) else None,
        choices=None if isinstance(flag.takes, str) else flag.takes,
        help=flag.help + " Repeatable." * flag.repeatable,
    )


def load_settings(args: argparse.Namespace, more: Iterable[str] = ()) -> Settings:
    """The settings file, overridden by `--set`, then by the shorthand flags, then by `more`."""
    return Settings.load(args.config, [*overrides(args), *more])


def overrides(args: argparse.Namespace) -> list[str]:
    """`--set` and the shorthand flags, each as `KEY=VALUE`. Text is quoted, or a column `[kW]` would be a list."""
    # A flag that several connectors have is meant for that of the input.
    own = {flag.name: flag.setting for text in getattr(args, "inputs", ()) for flag in connector_of(text).flags}
    meant = {SETTING + flag.setting: own.get(flag.name) for connector in connectors() for flag in connector.flags}
    flags = [
        f"{meant.get(key) or key.removeprefix(SETTING)}={json.dumps(value, ensure_ascii=False)}"
        for key, value in vars(args).items()
        if key.startswith(SETTING) and value is not None
    ]
    return [*args.overrides, *flags]
