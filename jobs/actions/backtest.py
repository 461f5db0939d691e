"""Writes the job's outputs without a JVM."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings
from eddyline.errors import InputError
from jobs.actions import batch
from jobs.actions.workers import workers
from jobs.connectors.ends import Ends
from jobs.connectors.registry import connector_of
from jobs.progress import Progress
from state.workspace import Manifest, Workspace

if TYPE_CHECKING:
    from eddyline.inputs.dataset import Dataset

#: A worker scores about so many points in the time that it takes to start.
_WORTH_A_WORKER = 250_000
#: Reading and summing up take one core, so beyond so many workers the memory of another buys little.
_MOST_WORKERS = 8


def backtest(inputs: Sequence[str], output: str, settings: Settings, overwrite: bool) -> None:
    ends, folder = ends_of(inputs, output, settings)
    with ends.opened(), Workspace(folder) as workspace:
        dataset = ends.source.dataset()
        batch.tell(ends.source.notes)
        manifest = workspace.claim("backtest", ends.identity(), batch.settings_digest(settings), overwrite)
        if manifest.finished:
            print("This run has already finished. Nothing was added.")
        else:
            score(dataset, settings, workspace, manifest)
        batch.conclude(workspace, settings, output, _workers(dataset, settings))


def ends_of(inputs: Sequence[str], output: str, settings: Settings) -> tuple[Ends, Path]:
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


def score(dataset: "Dataset", settings: Settings, workspace: Workspace, manifest: Manifest) -> None:
    from eddyline.engine.backtest import backtest as write

    with closing(Progress(dataset.points)) as progress:
        write(dataset, settings, workspace.directory, _workers(dataset, settings), progress.show)
    workspace.finish(manifest)


def _workers(dataset: "Dataset", settings: Settings) -> int:
    return workers(settings, min(dataset.points // _WORTH_A_WORKER, _MOST_WORKERS))
