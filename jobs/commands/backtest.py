"""`eddyline backtest`: the job's outputs, without a JVM."""

import argparse
import hashlib
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from eddyline.config.coverage import unmatched
from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.notes import NOTES, Note, read_folder
from eddyline.outputs import incidents
from eddyline.outputs.difference import Difference, group_counts
from eddyline.outputs.streams import encode_lines
from eddyline.outputs.tally import Tallies
from eddyline.parallel import starting
from eddyline.records import Rejected
from eddyline.terminal import printable
from jobs.commands.flags.job import add_job_arguments, add_overwrite_argument
from jobs.commands.flags.settings import load_settings, overrides
from jobs.commands.shared import conclusion, settings_change
from jobs.commands.shared.terminal import tell
from jobs.commands.shared.workers import workers
from jobs.connectors.registry import connector_of, connectors
from jobs.connectors.source_and_sink import Ends
from jobs.progress_bar import Progress
from state.workspace import Manifest, Workspace, write_atomically

if TYPE_CHECKING:
    from eddyline.inputs.dataset import Dataset

_Notes: TypeAlias = Sequence[Note | Rejected]

#: A worker scores about so many points in the time that it takes to start.
_WORTH_A_WORKER = 500_000
#: Reading and summing up take one core, so beyond so many workers the memory of another buys little.
_MOST_WORKERS = 8
#: The added incidents, and the removed ones, that are printed.
_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    offered = [connector for connector in connectors() if connector.backtests]
    add_job_arguments(parser, offered, "the folder for the outputs")
    add_overwrite_argument(parser)
    parser.add_argument(
        "--compare", metavar="NEW.toml", help="show which alerts these settings add and remove, against --config"
    )
    parser.add_argument("--notes", metavar="DIR", help="a job's dismissals and changes; default: `notes` in --output")


def main(args: argparse.Namespace) -> int:
    folder = Path(args.notes or Path(args.output, NOTES))
    notes = list(read_folder(folder)) if args.notes or folder.is_dir() else []
    if args.compare is None:
        _backtest(args.inputs, args.output, load_settings(args), notes, args.overwrite)
    else:
        new = Settings.load(args.compare, overrides(args))
        _compare(args.inputs, args.output, load_settings(args), new, notes, args.overwrite)
    return 0


def _backtest(inputs: Sequence[str], output: str, settings: Settings, notes: _Notes, overwrite: bool) -> None:
    ends, folder = _ends_of(inputs, output, settings)
    with ExitStack() as stack:
        with starting("eddyline.engine.backtest", min(workers(settings, 2), 2)):
            stack.enter_context(ends.opened())
            workspace, dataset = stack.enter_context(Workspace(folder)), ends.source.dataset()
        tell([*ends.source.notes, *unmatched(settings, dataset.series)])
        manifest = workspace.claim("backtest", _identity(ends, notes), conclusion.settings_digest(settings), overwrite)
        if manifest.finished:
            print("This run has already finished. Nothing was added.")
            conclusion.conclude(workspace, settings, output)
        else:
            tallies = _score(dataset, settings, notes, workspace, manifest)
            conclusion.conclude(workspace, settings, output, tallies=tallies, workers=_workers(dataset, settings))


def _ends_of(inputs: Sequence[str], output: str, settings: Settings) -> tuple[Ends, Path]:
    """The ends and the output folder, if a backtest can use them."""
    first, *others = map(connector_of, inputs)
    for connector in (first, *others):
        if not connector.backtests:
            raise InputError(f"backtest cannot read from {connector.title}. Use `eddyline run`.")
        if connector is not first:
            raise InputError(f"backtest reads one kind of input, not both {first.title} and {connector.title}.")
    ends = Ends(inputs, output, settings)
    if ends.sink.folder is None:
        raise InputError(f"backtest writes to a local folder. For {ends.sink}, use `eddyline run` or `submit`.")
    return ends, ends.sink.folder


def _identity(ends: Ends, notes: _Notes) -> str:
    """Notes are input too."""
    return ends.identity() + f" notes:{hashlib.sha256(encode_lines(notes)).hexdigest()}" * bool(notes)


def _score(dataset: "Dataset", settings: Settings, notes: _Notes, workspace: Workspace, manifest: Manifest) -> Tallies:
    from eddyline.engine.backtest import backtest as write

    with closing(Progress(dataset.points)) as progress:
        tallies = write(dataset, settings, workspace.directory, _workers(dataset, settings), progress.show, notes)
    workspace.finish(manifest)
    return tallies


def _workers(dataset: "Dataset", settings: Settings) -> int:
    return workers(settings, min(dataset.points // _WORTH_A_WORKER, _MOST_WORKERS))


def _compare(inputs: Sequence[str], output: str, old: Settings, new: Settings, notes: _Notes, overwrite: bool) -> None:
    """Each is an ordinary backtest, in the folders `before` and `after` of `output`."""
    if not (changes := settings_change.differences(old, new)):
        raise SettingsError("There is nothing to compare, as the settings are the same. A flag wins over both files.")
    first, folder = _ends_of(inputs, output, old)
    # One reading serves both if it can. Standard input cannot be read again, and Prometheus would have moved on.
    alike = (
        settings_change.reading(old) == settings_change.reading(new)
        and schema(old).prometheus == schema(new).prometheus
        and schema(old).sql == schema(new).sql
    )
    second = first if alike else _ends_of(inputs, output, new)[0]
    sides = (("before", first, old), ("after", second, new))
    with ExitStack() as stack:
        for ends in dict.fromkeys((first, second)):
            stack.enter_context(ends.opened())
            ends.source.dataset()
            tell(ends.source.notes)
        tell(unmatched(new, second.source.dataset().series))
        # Both folders are claimed first, so that a refusal does not come after the long part.
        claimed = []
        for name, ends, settings in sides:
            workspace = stack.enter_context(Workspace(folder / name))
            manifest = workspace.claim(
                "backtest", _identity(ends, notes), conclusion.settings_digest(settings), overwrite
            )
            claimed.append((ends.source.dataset(), settings, workspace, manifest))
        for dataset, settings, workspace, manifest in claimed:
            if not manifest.finished:
                _score(dataset, settings, notes, workspace, manifest)
        before, after = (list(incidents.latest(folder / name)) for name, _, _ in sides)
        difference = Difference.of(before, after)
        write_atomically(folder / "changes.jsonl", encode_lines(list(difference.rows())))
        tally = f"{len(difference.removed):,} removed, {len(difference.added):,} added, {difference.kept:,} kept"
        lines = ["Changes:", *(f"  {line}" for line in changes), *difference.lines(_SHOWN), ""]
        lines.append(f"incidents  {len(before):,} -> {len(after):,} ({tally})")
        if schema(old).groups.enabled and schema(new).groups.enabled:
            counts = zip(
                ("groups", "pages"), group_counts(folder / "before"), group_counts(folder / "after"), strict=True
            )
            lines += [f"{noun:<11}{was:,} -> {now:,}" for noun, was, now in counts]
        print(*map(printable, [*lines, f"changes    {Path(output, 'changes.jsonl')}"]), sep="\n", flush=True)
        for name, _, settings in sides:
            conclusion.write_report(folder / name, settings, str(Path(output, name)))
