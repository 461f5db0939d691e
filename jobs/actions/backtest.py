"""Writes the job's outputs without a JVM."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from jobs.actions import batch
from jobs.connectors.ends import Ends
from jobs.connectors.registry import connector_of
from jobs.progress import Progress
from state.workspace import Manifest, Workspace

if TYPE_CHECKING:
    from eddyline.inputs.dataset import Dataset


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
        batch.conclude(workspace, settings, output, schema(settings).job.parallelism)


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
        write(dataset, settings, workspace.directory, schema(settings).job.parallelism, progress.show)
    workspace.finish(manifest)
