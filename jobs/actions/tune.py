"""Searches settings on some labelled data, and judges the result on the rest."""

import math
import sys
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from eddyline.config.settings import Settings, schema
from eddyline.engine.pool import Pool
from eddyline.errors import SettingsError
from eddyline.evaluation.corpus import read_corpus
from eddyline.evaluation.scorecard import METRICS
from eddyline.evaluation.search import grid
from eddyline.evaluation.space import default_space, parse_space
from eddyline.evaluation.split import split
from eddyline.evaluation.tune import Plan, Tuned, check_target, tune, write_settings
from eddyline.terminal import printable
from jobs.actions.labelled import detector_name, print_json, print_table, processes
from jobs.progress import Progress


class Search(NamedTuple):
    """What the user asked for. What is empty or None is chosen for them."""

    #: The settings to vary, as `KEY=VALUES`, and the names of those that must stay as they are.
    ranges: list[str]
    fixed: set[str]
    metric: str | None
    method: str | None
    trials: int
    split: str | None
    holdout: float


def search(
    data: list[str], start: Settings, asked: Search, pool_settings: Settings, output: Path, as_json: bool
) -> None:
    """`start` is what the trials vary, and `pool_settings` says how many workers they get."""
    space = parse_space(asked.ranges)
    check_target(output)
    corpus = read_corpus(data, start)
    print(*corpus.notes, sep="\n", file=sys.stderr)
    metric = asked.metric or ("nab_standard" if corpus.nab_files else "event_f1")
    if not space:
        usual = default_space(detector_name(start), threshold_matters=METRICS[metric].on != "score")
        space = {key: values for key, values in usual.items() if key not in asked.fixed}
    if not space:
        raise SettingsError(f"Nothing is left to search for {metric}. Name a setting, as in --search KEY=1..10.")
    method = asked.method or ("grid" if all(isinstance(values, list) for values in space.values()) else "bayes")
    trials = math.prod(map(len, grid(space).values())) if method == "grid" else asked.trials
    plan = Plan(split(corpus.series, asked.split, asked.holdout, schema(start).seed), metric, space, method, trials)
    print(printable(f"Searching {', '.join(space)} by {method}, in {trials:,} trials."), file=sys.stderr)
    with (
        Pool(processes(pool_settings, len(corpus.series), plan.points)) as pool,
        closing(Progress(plan.points)) as progress,
    ):
        tuned = tune(plan, start, pool, progress.show)
    write_settings(output, start, tuned)
    if as_json:
        print_json(tuned)
    else:
        _print(tuned, output)


def _print(tuned: Tuned, output: Path) -> None:
    sign = METRICS[tuned.metric].sign
    print_table(tuned.rows(), 1)
    print()
    for key, value in tuned.settings.items():
        print(printable(f"{key} = {value}"))
    if refused := [trial.refused for trial in tuned.trials if trial.refused]:
        print(printable(f"Trials that could not work: {len(refused)}. The first: {refused[0]}"))
    if not tuned.settings:
        print("No trial beat the untuned settings, so the file holds those.")
    elif not sign * tuned.held_out.tuned > sign * tuned.held_out.untuned:
        print("The gain did not carry over to the held-out data. The untuned settings are the safer choice.")
    print(printable(f"Wrote {output}. Load it with --config."))
