"""How many bad deploys and odd pods are found and named, and how many healthy changes make a group."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyarrow import parquet

from benchmarks import ROOT
from benchmarks.deploys.fleets import AFTER, BAD, HEALTHY, START, Service
from eddyline.inputs.names import SeriesName
from eddyline.outputs import streams

#: Nothing was tuned on the seeds from this one on.
UNTOUCHED = 4_000_000
#: Trouble counts as found within so many points of its start.
WITHIN = 15
#: Services lie so many milliseconds apart, so that each has the job to itself, with no past that sets a bar.
_APART = 20 * 86_400_000
_EACH = 30


class Fate(NamedTuple):
    service: Service
    #: The rows of the groups that began from the event on.
    groups: list[dict[str, Any]]
    found: bool
    named: bool


def deploys() -> str:
    return _table(real=False)


def real_deploys() -> str:
    return _table(real=True)


def services(kinds: Sequence[str], each: int, first_seed: int, real: bool) -> list[Service]:
    cases = enumerate(product(kinds, range(each)))
    return [Service(kind, first_seed + number, real, start=START + number * _APART) for number, (kind, _) in cases]


def fates(cases: Sequence[Service], *trees: Path) -> list[list[Fate]]:
    """What the Eddyline in each source tree makes of some services, with no settings."""
    with tempfile.TemporaryDirectory() as folder:
        parquet.write_table(pa.concat_tables([case.table() for case in cases]), path := Path(folder, "fleets.parquet"))
        outputs = [Path(folder, f"out-{number}") for number in range(len(trees))]
        for tree, output in zip(trees, outputs, strict=True):
            command = [sys.executable, "-m", "jobs", "backtest", str(path), "-o", str(output), "--set=job.report=false"]
            subprocess.run(
                command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, check=True, stdout=subprocess.DEVNULL
            )
        return [_judge(cases, output) for output in outputs]


def _judge(cases: Sequence[Service], output: Path) -> list[Fate]:
    # An incident may be dated back, so it counts from the point that opened it.
    alerts, told, groups = defaultdict(list), {}, defaultdict(list)
    for stream in ("scores", "pools"):
        for chunk in streams.chunks(output, stream):
            for line in (line for line in chunk.splitlines() if b'"alert":true' in line):
                row = json.loads(line)
                alerts[row["series"]].append(row["time"])
    for row in streams.rows(output, "incidents"):
        later = (
            [] if row["kind"] in ("peer", "loss") else [time for time in alerts[row["series"]] if time >= row["start"]]
        )
        told[row["id"]] = min(later, default=row["start"])
    for row in streams.rows(output, "groups"):
        groups[dict(SeriesName.parse(row["series"][0]).tags)["service"]].append(row)
    found = []
    for case in cases:
        end, deadline = case.event + AFTER * case.step, case.event + WITHIN * case.step
        after = [row for row in groups[case.name] if any(case.event <= told[key] < end for key in row["incidents"])]
        soon = [row for row in after if any(case.event <= told[key] < deadline for key in row["incidents"])]
        words = f"pod={case.pod(case.culprit)}" if case.culprit is not None else "v4" if case.versioned else "replaced"
        named = any(
            words in row["reason"] + (row["series"][0] if row["size"] == 1 and case.culprit is not None else "")
            for row in soon
        )
        found.append(Fate(case, [row for row in after if row["start"] >= case.event], bool(soon), named))
    return found


def _table(real: bool) -> str:
    """`EDDYLINE_020` is a checkout of release 0.2.0."""
    trees = [ROOT, *(Path(tree) for tree in [os.environ.get("EDDYLINE_020")] if tree)]
    now, *before = fates(services((*BAD, *HEALTHY), _EACH, UNTOUCHED, real), *trees)

    def share(found: list[Fate], kinds: Sequence[str], test: Any) -> str:
        chosen = [bool(test(fate)) for fate in found if fate.service.kind in kinds]
        return f"{sum(chosen) / len(chosen):.0%}" if chosen else "not run"

    def row(kind: str, *tests: Any) -> str:
        cells = [
            share(found, [kind], test)
            for found in (now, before[0] if before else [])
            for test in tests[: 1 + (found is now)]
        ]
        return f"| {kind.capitalize()} | {' | '.join(cells)} |"

    def critical(fate: Fate) -> bool:
        return any(row.get("severity") == "critical" for row in fate.groups)

    return "\n".join(
        [
            f"| {_EACH} services each | Found within {WITHIN} points | And named | Found by 0.2.0 |\n|---|--:|--:|--:|",
            *(row(kind, lambda fate: fate.found, lambda fate: fate.named) for kind in BAD),
            f"\n| {_EACH} healthy each | A group | A critical one | A group in 0.2.0 |\n|---|--:|--:|--:|",
            *(row(kind, lambda fate: fate.groups, critical) for kind in HEALTHY),
        ]
    )
