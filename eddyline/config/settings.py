"""Settings as users give them: a TOML file, `KEY=VALUE` overrides, `[[series]]` rules and windows."""

import codecs
import contextlib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from eddyline.config import presets
from eddyline.config.counters import for_counter
from eddyline.config.maintenance import MaintenanceSettings, Window
from eddyline.config.peers import pool_name
from eddyline.config.recipe import Recipe
from eddyline.config.schema import AlertSettings, Schema
from eddyline.config.selector import Selector, Selectors
from eddyline.config.validation import convert
from eddyline.errors import SettingsError
from eddyline.inputs.names import SeriesName

_LISTS = ("series", "maintenance")
_CHOICES = ("detector", "threshold", "drift")
#: What a `[[series]]` rule cannot set, as dotted prefixes, and the exceptions to that.
_JOB_WIDE = (
    "presets",
    "job",
    "kafka",
    "prometheus",
    "sql",
    "remote_write",
    "flink",
    "input",
    "events",
    "output",
    "retrain",
    "groups",
    "peers",
    "alerts",
    "receivers",
    "maintenance",
)
_PER_SERIES = ("input.reorder", "retrain.lag")


#: What rules add up on. A rule that sets nothing else leaves the other settings to the next one that matches.
_ALERTING = ("severity", "labels")


class Alerting(NamedTuple):
    """Who is told of a series, and how loudly."""

    severity: str
    #: Its tags, with those that rules give it, and their values for the tags that route.
    labels: dict[str, str]
    audience: tuple[str, ...]


class Settings:
    """Validated settings.

    >>> settings = Settings({"detector": "mad", "series": [{"match": "errors.*", "direction": "up"}]})

    Tables may be nested or given with dotted keys. Anything that cannot work raises a `SettingsError` at once.
    """

    def __init__(self, table: Mapping[str, Any] | None = None) -> None:
        self._table = merge({}, table or {})
        for key in _LISTS:
            tables = self._table.get(key, [])
            if not isinstance(tables, list) or not all(isinstance(entry, dict) for entry in tables):
                raise SettingsError(f'Setting {key}: expected [[{key}]] tables, each with a `match` such as "cpu.*".')
        self._table = _with_presets(self._table)
        self._base = {key: value for key, value in self._table.items() if key not in _LISTS}
        self._schema = convert(self._base, Schema)
        self._recipe = Recipe.of(self._schema)
        rules = [(*rule, self._resolve(*rule)) for rule in map(_rule, self._table.get("series", []))]
        shaping = [
            rule for rule in rules if not rule[1] or any(key.partition(".")[0] not in _ALERTING for key in rule[1])
        ]
        self._rules = [(selector, found) for selector, _, found in shaping]
        self._transforms = ["transform" in changes for _, changes, _ in shaping]
        self._alerting = [(selector, merge({}, changes)) for selector, changes, _ in rules]
        named = [self._table, *(table for _, table in self._alerting), *self._table.get("receivers", ())]
        alerts = self._schema.alerts
        self._routing = sorted(
            {*alerts.route_by, *alerts.per, *(key for one in named for key in one.get("labels", ()))}
        )
        zones = {found.timezone for _, found in recipes(self)}
        self._windows = [_window(table, zones) for table in self._table.get("maintenance", [])]
        self._of_rules, self._of_alerting, self._of_windows = (
            Selectors(selector for selector, _ in each) for each in (self._rules, self._alerting, self._windows)
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None, overrides: Iterable[str] = ()) -> "Settings":
        """Read a TOML file, if there is one, and apply `KEY=VALUE` overrides to it."""
        table = merge({}, {} if path is None else _read(Path(path)))
        changes: dict[str, Any] = {}
        for override in overrides:
            key, equals, text = override.partition("=")
            if not equals or not key.strip():
                raise SettingsError(f"--set takes KEY=VALUE, as in --set sensitivity=2, not {override!r}.")
            changes[key.strip()] = _value(text)
        return cls(merge(table, changes))

    def to_dict(self) -> dict[str, Any]:
        """What the user set, as nested plain tables from which `Settings` can be built again."""
        return merge({}, self._table)

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """A copy with some settings changed."""
        return Settings(merge(self._table, changes))

    def __reduce__(self) -> tuple[type["Settings"], tuple[dict[str, Any]]]:
        return Settings, (self._table,)

    def _resolve(self, selector: Selector, changes: dict[str, Any]) -> Recipe:
        try:
            return Recipe.of(convert(merge(self._base, changes), Schema))
        except SettingsError as error:
            raise SettingsError(f"In the [[series]] rule for '{selector}': {error}") from None


def schema(settings: Settings) -> Schema:
    """The job-wide settings, typed. Not public, and so not a method."""
    return settings._schema


def recipe(settings: Settings, series: str) -> Recipe:
    """The settings of one series. The first rule that matches it applies, and every window that does."""
    found = next((settings._rules[place][1] for place in settings._of_rules.matching(series)), settings._recipe)
    planned = (settings._windows[place][1][found.timezone] for place in settings._of_windows.matching(series))
    return found.with_windows(tuple(planned))


def pool_of(settings: Settings, series: str) -> str | None:
    """The name of a series' pool, if it has replica tags. That of a pool's own series is its own name."""
    return pool_name(series, settings._schema.peers.across)


def counter_recipe(settings: Settings, series: str) -> Recipe:
    """The settings of a series that is known to be a counter."""
    given = next((settings._transforms[place] for place in settings._of_rules.matching(series)), False)
    found = recipe(settings, series)
    return found if given or "transform" in settings._base else for_counter(found)


@lru_cache(1 << 17)
def alerting(settings: Settings, series: str) -> Alerting:
    """Every rule that matches counts, and the first to say something wins. A rule's label replaces a tag."""
    matching = [settings._alerting[place] for place in settings._of_alerting.matching(series)]
    labels = settings._schema.labels | SeriesName.parse(series).all_tags
    for _, table in reversed(matching):
        labels |= {key: str(value) for key, value in table.get("labels", {}).items()}
    # A severity is chosen for its rule's other settings, such as a least deviation, and does not hold without them.
    hidden = [settings._rules[place][0] for place in settings._of_rules.matching(series)[1:]]
    tables = [table for selector, table in matching if not any(selector is other for other in hidden)]
    severity = next((table["severity"] for table in tables if "severity" in table), settings._schema.severity)
    return Alerting(severity, labels, tuple(labels.get(key, "") for key in settings._routing))


def alerting_choices(settings: Settings) -> list[object]:
    """All that the user has said of severity and labels, as plain values. Empty if nothing."""
    job = settings._schema
    rules = [
        (str(selector), {key: table[key] for key in _ALERTING if key in table})
        for selector, table in settings._alerting
    ]
    chosen = [job.alerts, job.severity, job.labels, settings._routing]
    usual = [AlertSettings(), "judged", {}, sorted(AlertSettings().route_by)]
    return [*(rule for rule in rules if rule[1]), *(chosen if chosen != usual else ())]


def recipes(settings: Settings) -> list[tuple[str, Recipe]]:
    """What each rule matches, as text, with its settings, in the order in which they are tried."""
    return [*((str(selector), found) for selector, found in settings._rules), ("*", settings._recipe)]


def windows(settings: Settings) -> list[tuple[str, Window]]:
    """What each maintenance window matches, as text, with its times in the job's own zone."""
    return [(str(selector), by_zone[settings._recipe.timezone]) for selector, by_zone in settings._windows]


def selectors(settings: Settings) -> tuple[list[Selector], list[Selector], list[Selector]]:
    """Those of the rules in the order in which they are tried, of the rules that add up, and of the windows."""
    tried = [selector for selector, _ in settings._rules]
    shaping = set(map(id, tried))
    adding = [selector for selector, _ in settings._alerting if id(selector) not in shaping]
    return tried, adding, [selector for selector, _ in settings._windows]


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `base` with `changes` applied. Choosing another detector, rule or test drops the old parameters."""
    flat = dict(flatten(base))
    new = {f"{key}.name" if key in _CHOICES else key: value for key, value in flatten(changes)}
    for kind in _CHOICES:
        old = flat.get(f"{kind}.name")
        if old is not None and new.get(f"{kind}.name", old) != old:
            flat = {key: value for key, value in flat.items() if not key.startswith(f"{kind}.")}
    table: dict[str, Any] = {}
    for key, value in (flat | new).items():
        # The options of Flink and of Kafka's clients, and labels, have dots in their own names.
        depth = 1 if key.startswith(("flink.", "labels.")) else 2 if key.startswith("kafka.") else -1
        *path, last = key.split(".", depth)
        node = table
        for step in path:
            node = node.setdefault(step, {})
            if not isinstance(node, dict):
                raise SettingsError(f"Setting {key!r}: {step!r} is a value, not a table.")
        node[last] = _plain(value)
    return table


def as_settings(settings: Settings | Mapping[str, Any] | None) -> Settings:
    """The settings that a program has passed, in whichever form."""
    return settings if isinstance(settings, Settings) else Settings(settings)


def is_given(settings: Settings, name: str) -> bool:
    """Whether the user gave a setting. Its value cannot tell, since they may have given the default."""
    return name in dict(flatten(settings.to_dict()))


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value of nested tables, by its dotted name."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _with_presets(table: dict[str, Any]) -> dict[str, Any]:
    """With the queries and rules of its presets in place of their names. Whatever the user has set wins."""
    if "presets" not in table:
        return table
    typed = convert({key: table[key] for key in ("presets", "prometheus") if key in table}, Schema)
    own = {key: value for key, value in table.items() if key != "presets"}
    queries, rules, given = list(typed.prometheus.queries), list(own.get("series", ())), dict(flatten(own))
    for name in dict.fromkeys([typed.presets] if isinstance(typed.presets, str) else typed.presets):
        preset = _read(presets.file(name))
        queries += [query for query in preset["prometheus"]["queries"] if query not in queries]
        for rule in preset["series"]:
            rules.append(merge({}, {key: value for key, value in flatten(rule) if key not in given}))
    return merge(own, {"prometheus.queries": queries, "series": rules})


def _rule(table: dict[str, Any]) -> tuple[Selector, dict[str, Any]]:
    changes = dict(flatten(table))
    if "tags" in changes:
        raise SettingsError('Setting tags: expected a table of patterns, such as tags = { host = "db*" }.')
    tags = {key.removeprefix("tags."): changes.pop(key) for key in list(changes) if key.startswith("tags.")}
    selector = Selector.of(changes.pop("match", None), tags, changes.pop("optional", False))
    for key in changes:
        if key.partition(".")[0] in _JOB_WIDE and key not in _PER_SERIES:
            raise SettingsError(f"Setting {key} holds for the whole job. Move it out of the rule for '{selector}'.")
    return selector, changes


def _window(table: dict[str, Any], zones: Iterable[str]) -> tuple[Selector, dict[str, Window]]:
    given = convert(table, MaintenanceSettings, "maintenance.")
    selector = Selector.of("*" if given.match is None else given.match, given.tags)
    try:
        return selector, {zone: Window.of(given, zone) for zone in zones}
    except ValueError as error:
        raise SettingsError(f"In the [[maintenance]] window for '{selector}': {error}.") from None


def _plain(value: Any) -> Any:
    """With TOML's dates and times as text, so that settings can travel as JSON."""
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    return value.isoformat() if isinstance(value, date) else value


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"The settings file {path} is not valid TOML in UTF-8: {error}.") from None


def _value(text: str) -> Any:
    """Lists, tables and quoted text are TOML. Anything else stays text until the schema says what it is."""
    if text.startswith(("[", "{", '"', "'")):
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {text}")["value"]
    return text
