"""`eddyline run`: the Flink job on an embedded mini-cluster."""

import argparse
import json
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from eddyline.config.settings import schema
from eddyline.outputs import streams
from eddyline.terminal import printable
from jobs.commands.flags.job import add_job_arguments, add_overwrite_argument, output_forms
from jobs.commands.flags.metrics import add_metrics_argument
from jobs.commands.flags.page import add_serve_arguments, page_of
from jobs.commands.flags.receivers import add_receiver_arguments
from jobs.commands.flags.settings import load_settings
from jobs.commands.shared import conclusion
from jobs.commands.shared.reload import Reloader
from jobs.commands.shared.terminal import introduce, tell
from jobs.connectors.files import retention
from jobs.connectors.registry import connectors
from jobs.runtime.flink_options import RESUME, location
from jobs.runtime.jvm import find_java
from jobs.services.compactor import compacting
from jobs.services.forward.forwarder import Forwarder
from jobs.status.display import Display
from state.status import StatusFolder
from state.workspace import Manifest, Workspace

_SUMMED_BYTES = 1 << 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, connectors(), output_forms())
    add_receiver_arguments(parser)
    add_overwrite_argument(parser)
    parser.add_argument(
        "--state",
        metavar="DIR",
        help="if the output is no folder, where checkpoints and the log go; default: in ~/.local/state/eddyline",
    )
    parser.add_argument("--resume", metavar="SAVEPOINT", help="begin from another job's savepoint")
    add_metrics_argument(parser)
    add_serve_arguments(parser)


def main(args: argparse.Namespace) -> int:
    flink = args.reporter | ({RESUME: location(args.resume)} if args.resume else {})
    load = partial(load_settings, args, [f"flink.{key}={json.dumps(value)}" for key, value in flink.items()])
    settings, page, output = load(), page_of(args), args.output
    reloader = Reloader(args.inputs, output, args.to, settings, load)
    ends = reloader.plan.ends
    home = ends.sink.home(args.state)
    forwarder = Forwarder(output, args.to, settings, heartbeat=args.heartbeat)
    find_java()
    with reloader.listening(), ends.opened(), Workspace(home) as workspace:
        introduce(ends.source, settings)
        manifest = workspace.claim(
            "run", ends.identity(), conclusion.settings_digest(settings), args.overwrite, ends.were
        )
        if manifest.finished:
            print("This run has already finished. Nothing was added.")
            ended, retrains = True, Counter[str]()
        else:
            if ends.sink.folder and ends.source.live:
                tell([retention.notice(ends.sink.folder, schema(settings).output)])
            if ends.sink.folder and schema(settings).groups.enabled:
                (ends.sink.folder / "groups").mkdir(exist_ok=True)  # Flink makes it only for the first row.
            with (
                page.shown(output, lambda: reloader.plan.settings, home) as url,
                forwarder.running(home, anew=args.overwrite, page=url),
                compacting(home, lambda: reloader.plan.settings, ends.source.live),
            ):
                ended, retrains = _attempt(reloader, workspace, manifest)
        if ends.sink.folder and not ended and _is_large(ends.sink.folder):
            print(f"outputs    {printable(output)}")
        elif ends.sink.folder:
            conclusion.conclude(workspace, reloader.plan.settings, output, _trained(retrains), report=ended)
        else:
            print(f"outputs    {ends.sink.describe()}")
            print(f"state      {printable(str(workspace.directory))}")
    for line in forwarder.summary():
        print(line)
    if ended and page.listener:
        print("The live page runs only as long as the job. `eddyline serve OUTPUT` shows it again.")
    if not ended:
        print("Stopped. The same command resumes the run.")
    return 0 if ended or ends.source.live else 1


def _attempt(reloader: Reloader, workspace: Workspace, manifest: Manifest) -> tuple[bool, Counter[str]]:
    """Whether the job came to the end of its input, and how its models were trained."""
    from jobs.runtime import mini_cluster

    ends, settings = reloader.plan
    source = ends.source
    source.stage(partial(_keep, workspace.spool))
    done = streams.count(workspace.directory, "scores") if source.points else 0
    with closing(Display(ends, workspace, done)) as progress:
        if source.points is None:
            progress.say(f"Reading {source}.{' Ctrl-C stops with a savepoint.' * source.live}")
        ended = mini_cluster.run(ends, settings, workspace, manifest, progress, reloader.run)
    if ended:
        workspace.finish(manifest)
    return ended, sum((Counter(part.retrains) for part in StatusFolder(workspace.status).counts()), Counter[str]())


def _is_large(folder: Path) -> bool:
    """Whether a summary, which reads every score, would hold up a stop."""
    return streams.size(folder, "scores") > _SUMMED_BYTES


def _keep(path: Path, write: Callable[[Path], None]) -> str:
    """A resume reads exactly what the first attempt read."""
    if not path.exists():
        write(path)
    return location(str(path))


def _trained(retrains: Counter[str]) -> str:
    words = {"background": "in the background", "fallback": "by fallback", "failed": "failed"}
    return ", ".join(f"{retrains[outcome]:,} {phrase}" for outcome, phrase in words.items() if retrains[outcome])
