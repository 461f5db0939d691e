"""What a change of settings means, for a SIGHUP, `apply` and `backtest --compare` alike."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from eddyline.config.coverage import unmatched
from eddyline.config.recipe import Recipe
from eddyline.config.settings import Settings, counter_recipe, flatten, recipe, recipes, schema
from eddyline.errors import InputError, SettingsError
from jobs.connectors.base import Sink
from jobs.runtime.flink_options import CHECKPOINTS, MODE, execution_mode

#: A savepoint does not fit a job that differs in these, or the way back to the old job would not be safe.
_FIXED = ("job.checkpoints", "kafka.bounded", "kafka.jar", "kafka.transactional_id")
#: The values of these may be secrets.
_UNSHOWN = (
    "flink.",
    "kafka.client.",
    "kafka.consumer.",
    "kafka.producer.",
    "kafka.schema_registry",
    "prometheus.headers.",
    "remote_write.",
)
#: The fields of a recipe whose setting has another name.
_SETTINGS = {
    "gap": "incidents.gap",
    "gap_given": "incidents.gap",
    "high": "limits.high",
    "lag": "retrain.lag",
    "low": "limits.low",
    "min_duration": "incidents.min_duration",
    "min_share": "min_deviation",
    "reorder": "input.reorder",
}
_LISTS = ("series", "maintenance")
_NAMED = 10


class _Scored(msgspec.Struct, gc=False):
    series: str
    raw: msgspec.Raw = msgspec.Raw()


def check_fixed(old: Settings, new: Settings) -> None:
    """Refuse what cannot change while a job runs."""
    if execution_mode(schema(old)) != execution_mode(schema(new)):
        raise SettingsError("Setting job.mode cannot change while the job runs.")
    before, after = (dict(flatten(msgspec.to_builtins(schema(each)))) for each in (old, new))
    for key in (*_FIXED, f"flink.{CHECKPOINTS}", f"flink.{MODE}"):
        if before.get(key) != after.get(key):
            raise SettingsError(f"Setting {key} cannot change while the job runs.")


def differences(old: Settings, new: Settings) -> list[str]:
    """A line for each setting that differs, and for each table of a list, such as a rule, that came or went."""
    before, after = (dict(flatten(msgspec.to_builtins(each.to_dict()))) for each in (old, new))
    lines = []
    for key in sorted(before.keys() | after.keys()):
        was, now = before.get(key), after.get(key)
        if was == now:
            continue
        if key.startswith(_UNSHOWN):
            lines.append(f"{key}: {'added' if was is None else 'removed' if now is None else 'changed'}")
        elif key in _LISTS:
            gone = [f"[[{key}]] removed: {_spelled(table)}" for table in was or [] if table not in (now or [])]
            come = [f"[[{key}]] added: {_spelled(table)}" for table in now or [] if table not in (was or [])]
            lines += gone + come or [f"[[{key}]]: in another order"] * bool(was and now)
        else:
            lines.append(f"{key}: {_spelled(was)} -> {_spelled(now)}")
    return lines


def reading(settings: Settings) -> object:
    """The settings that decide which points are found in input files."""
    zones = [(rule, found.timezone) for rule, found in recipes(settings)]
    distinct = {zone for _, zone in zones}
    events = replace(schema(settings).events, lateness=None)
    return replace(schema(settings).input, reorder=0), zones if len(distinct) > 1 else distinct, events


def overridden(config: str, flags: Iterable[str], settings: Settings) -> list[str]:
    """What a file, with some `flags` over it, gives in vain, since further flags made `settings` of it."""
    try:
        given, used = Settings.load(config, flags).to_dict(), dict(flatten(settings.to_dict()))
    except SettingsError:  # The file needs those flags.
        return []
    return [key for key, value in flatten(given) if str(used.get(key)).lower() != str(value).lower()]


def describe(old: Settings, new: Settings, sink: Sink) -> list[str]:
    """The differences, and what they do to the series that a job has lately written to `sink`."""
    lines = ["Changes:", *(f"  {line}" for line in differences(old, new))]
    try:
        series = _series(sink.newest("scores"))
    except InputError as error:
        return [*lines, f"The affected series cannot be named: {error}"]
    if not series:
        return [*lines, "No series has a committed score yet."]
    unused = [f"In the latest scores: {complaint}" for complaint in unmatched(new, series)]
    return [*lines, *affected(old, new, series), *unused]


def affected(old: Settings, new: Settings, series: Mapping[str, bool]) -> list[str]:
    """Series by what becomes of them. `series` says of each whether it is scored as a rate."""
    pairs: defaultdict[tuple[bytes, bytes], list[str]] = defaultdict(list)
    known: dict[bytes, Recipe] = {}
    for name, is_rate in series.items():
        # A rate that no setting asked for is that of a series whose sender calls it a counter.
        resolve = counter_recipe if is_rate and recipe(old, name).transform == "none" else recipe
        was, now = resolve(old, name), resolve(new, name)
        if was.text != now.text:
            known |= {was.text: was, now.text: now}
            pairs[was.text, now.text].append(name)
    fates: defaultdict[tuple[bool, str], list[str]] = defaultdict(list)
    for (first, second), names in pairs.items():
        before, after = asdict(known[first]), asdict(known[second])
        keys = ", ".join(dict.fromkeys(_SETTINGS.get(key, key) for key in before if before[key] != after[key]))
        fates[known[second].same_detector(known[first]), keys] += names
    lines = [f"This affects {sum(map(len, fates.values())):,} of the {len(series):,} series in the latest scores."]
    for (keeps, keys), names in sorted(fates.items()):
        more = f", and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
        fate = "keeping what was learned" if keeps else "learning again"
        lines.append(f"  {len(names):,} with a change to {keys}, {fate}: {', '.join(sorted(names)[:_NAMED])}{more}")
    return lines


def _series(lines: Iterable[bytes]) -> dict[str, bool]:
    return {row.series: bool(row.raw) for row in _rows(lines)}


def _rows(lines: Iterable[bytes]) -> Iterator[_Scored]:
    decode = msgspec.json.Decoder(_Scored).decode
    for line in lines:
        with suppress(msgspec.DecodeError, UnicodeError):
            yield decode(line)


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_spelled(each)}" for key, each in flatten(value))
    return "not set" if value is None else json.dumps(value, ensure_ascii=False, default=str)
