"""Writes the reference pages from the settings' and the classes' own descriptions: `make docs`."""

import argparse
import inspect
import json
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

from eddyline.config import registry
from eddyline.config.catalogue import catalogue
from eddyline.config.maintenance import MaintenanceSettings
from eddyline.config.schema import Schema
from eddyline.config.validation import describe
from jobs import cli

SETTINGS = """\
# Settings

`make docs` writes this page from the code. Settings come from one TOML file (`--config FILE.toml`), then from
`--set KEY=VALUE`, then from flags such as `--detector`. An unknown key is an error that suggests the nearest one.
[Get fewer alerts](../how-to/get-fewer-alerts.md) has examples of maintenance windows and holidays.

```toml
timezone = "Europe/Berlin"
silence = "10m"

[[series]]
match = "*.errors"          # a shell pattern; the first rule that matches applies, but labels and severity add up
direction = "up"
min_deviation = 5

[[series]]
match = "*.bytes_total"
transform = "rate"

[[series]]
tags = { __name__ = "pump.*", site = "oslo" }
detector = { name = "knn", k = 10 }
threshold = "contamination"
```

A rule needs `match`, `tags` or both, and all of its patterns must fit. `match` sees the whole name, such as
`pump.rpm{site=oslo}`. `tags` has a pattern for each tag's value, where `__name__` is the part before the braces and
`""` matches a series that lacks the tag.

A rule can set anything but the tables `input`, `output`, `groups`, `retrain`, `job`, `kafka`, `prometheus`, `sql`,
`remote_write` and `flink`, of which it can still set `input.reorder` and `retrain.lag`.
A rule or flag that chooses another detector, threshold rule or drift test drops
the parameters of the one before. Their parameters are in [the reference](detectors.md). A duration is seconds, or
text such as `"250ms"`, `"90s"`, `"5m"`, `"2h"` or `"7d"`.

Settings may [change while a job runs](../how-to/change-settings.md), or at a resume.
A series whose detector, its parameters, `transform`, `timezone` or
`seed` changed closes its open incident and starts again from the points that it has kept, at least its
last 256; after a change of `transform` it starts from nothing. That is logged, and works even if the old detector is
no longer installed. Any other change applies from the next point, and the detector keeps what it has learned.
"""

REFERENCE = """\
# Detectors, threshold rules and drift tests

`make docs` writes this page from the code. [Choose a detector](../how-to/choose-a-detector.md)
helps you pick. Set a parameter as `detector.NAME`, `threshold.NAME` or
`drift.NAME`. Unless its section says otherwise, a detector takes one or many dimensions, and comes with the threshold
rule `fixed` and no drift test. Parameters are shown with their defaults.

The detectors from `knn` to `dbscan` join the last `lags` points into a *vector*, and compare it with a *reference set*
of earlier vectors. The result is the *measure*, and the *limit* is the measure from which a point is an anomaly.
[The papers' page](../papers.md) has the full titles of Burnaev and Ishimtsev, Cody, Karpova, Li and Pajurek.
"""

COMMANDS = """\
# Commands

`make docs` writes this page from the code. The exit status is 0 for success, 2 for bad input or settings, and 1 for
anything else, including a run on files that was stopped before its end.
"""
#: The titles that many docstrings repeat.
TITLES = re.compile(
    ", (Online Anomaly Detection in Time-Series|Topology Based Anomaly Detection in Time Series Data"
    "|Preserving Performance in Anomaly Detection Models for Real-Time Univariate Streams"
    "|Conformalized density- and distance-based anomaly detection in time-series data"
    "|Anomaly detection in streaming data using autoencoders)".replace(" ", r"\s")
)


def pages() -> dict[str, str]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in describe(Schema):
        groups.setdefault(row["name"].rpartition(".")[0], []).append(row)
    settings = [SETTINGS]
    for group, rows in groups.items():
        settings.append(f"## {f'`[{group}]`' if group else 'At the top of the file'}\n\n{_table(rows)}\n")
    settings.append(f"## `[[maintenance]]`\n\n{_table(describe(MaintenanceSettings))}\n")
    reference = [REFERENCE]
    for kind, title in (("detector", "Detectors"), ("threshold", "Threshold rules"), ("drift", "Drift tests")):
        reference.append(f"## {title}\n")
        described: dict[tuple[str, str], str] = {}
        for entry in catalogue(kind):
            cls = registry.load(kind, entry["name"])
            if cls.__module__.startswith("eddyline."):
                reference.append(_section(entry, inspect.getdoc(cls) or "", described))
    commands = [COMMANDS]
    flags: dict[tuple[str, str], str] = {}
    for name, summary in cli.COMMANDS.items():
        parser = argparse.ArgumentParser()
        import_module(f"jobs.commands.{name}").add_arguments(parser)
        commands.append(_command(name, summary, parser, flags))
    texts = {"settings": settings, "detectors": reference, "commands": commands}
    return {f"reference/{name}.md": "\n".join(parts) for name, parts in texts.items()}


def _command(name: str, summary: str, parser: argparse.ArgumentParser, described: dict[tuple[str, str], str]) -> str:
    """`described` says under which command each flag was first described. Later ones only refer to that."""
    owners: dict[str, list[str]] = {}
    actions = []
    for flag in parser._actions:
        if isinstance(flag, argparse._SubParsersAction):
            for action in flag._choices_actions:
                text = f"{action.help[0].upper()}{action.help[1:]}."
                actions.append(_command(f"{name} {action.dest}", text, flag.choices[action.dest], described))
        elif flag.dest != "help":
            choices = ", ".join(flag.choices or ())
            value = "" if flag.nargs == 0 else flag.metavar or "|".join(flag.choices or [flag.dest.upper()])
            spelled = f"`{' '.join([*flag.option_strings[:1], value]).strip()}`"
            meaning = flag.help % {"choices": choices, "default": flag.default}
            owner = described.setdefault((spelled, meaning), name)
            owners.setdefault(owner, []).append(f"- {spelled}: {meaning}" if owner == name else spelled)
    own = "\n".join(owners.pop(name, []))
    shared = [f"It shares with `{owner}`: {', '.join(flags)}." for owner, flags in owners.items()]
    return "\n".join(["\n\n".join(filter(None, (f"## `{name}`", summary, own, *shared))) + "\n", *actions])


def _section(entry: dict[str, Any], docstring: str, described: dict[tuple[str, str], str]) -> str:
    """`described` says under which name each parameter was first described. Later ones only refer to that."""
    paragraphs = [f"### `{entry['name']}`", *(_short(text) for text in docstring.split("\n\n") if ">>>" not in text)]
    if entry["name"] == "auto":
        paragraphs[2:-1] = ["[The default detector](../explanation/auto.md) says how it works."]
    notes = [
        sentence
        for applies, sentence in (
            (not entry.get("multivariate", True), "It takes one dimension."),
            (entry.get("threshold", "fixed") != "fixed", f"Its threshold rule is `{entry.get('threshold')}`."),
            (entry.get("drift", "none") != "none", f"Its drift test is `{entry.get('drift')}`."),
        )
        if applies
    ]
    owners: dict[str, list[dict[str, Any]]] = {}
    for row in entry["parameters"]:
        owners.setdefault(described.setdefault((row["name"], row["description"]), entry["name"]), []).append(row)
    own = owners.pop(entry["name"], [])
    for owner, rows in owners.items():
        shared = ", ".join(map(_assignment, rows))
        notes.append(f"It shares with [`{owner}`](#{owner}): {shared}.")
    listed = [f"- {_assignment(row)}: {row['description']}" for row in own]
    return "\n\n".join(filter(None, (*paragraphs, "\n".join(notes), "\n".join(listed)))) + "\n"


def _short(paragraph: str) -> str:
    text, titles = TITLES.subn("", paragraph)
    return textwrap.fill(text, 120, break_on_hyphens=False) if titles else text


def _assignment(row: dict[str, Any]) -> str:
    return f"`{' = '.join(filter(None, (row['name'], _default(row))))}`"


def _default(row: dict[str, Any]) -> str:
    return "" if row["default"] in (None, {}, [], ()) else json.dumps(row["default"])


def _table(rows: list[dict[str, Any]]) -> str:
    lines = ["| Setting | Default | Meaning |", "| --- | --- | --- |"]
    for row in rows:
        default = _default(row) and f"`{_default(row)}`"
        lines.append(f"| `{row['name']}` | {default} | {row['description'].replace('|', '&#124;')} |")
    return "\n".join(lines)


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / name).write_text(text, "utf-8")
