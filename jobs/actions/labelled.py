"""What `evaluate` and `tune` do alike: choose their workers, and print their results."""

import json
from collections.abc import Sequence

import msgspec

from eddyline.config.recipe import DEFAULT_DETECTOR
from eddyline.config.settings import Settings, schema
from eddyline.terminal import printable
from jobs.actions.workers import workers

#: Fewer points than this are replayed in about the time that a worker process takes to start.
_WORTH_WORKERS = 20_000


def detector_name(settings: Settings) -> str:
    """The detector of every series that no `[[series]]` rule gives another."""
    return str(schema(settings).detector.get("name", DEFAULT_DETECTOR))


def processes(settings: Settings, tasks: int, points: int) -> int:
    return min(tasks, workers(settings, tasks if points >= _WORTH_WORKERS else 1))


def print_json(result: msgspec.Struct) -> None:
    """msgspec turns NaN into null, and the standard encoder escapes all that a terminal could act on."""
    print(json.dumps(msgspec.json.decode(msgspec.json.encode(result))))


def print_table(rows: Sequence[Sequence[str]], words: int) -> None:
    """Print a header and its rows. The first `words` columns align left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        padded = (f"{cell:{'<' if at < words else '>'}{widths[at]}}" for at, cell in enumerate(row))
        print("  ".join(padded).rstrip())
