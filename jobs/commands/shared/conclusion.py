"""What `run` and `backtest` do alike, before and after the scoring."""

import hashlib
from pathlib import Path

from msgspec import json
from msgspec.structs import replace

from eddyline.config.peers import PeerSettings
from eddyline.config.schema import GroupSettings
from eddyline.config.settings import Settings, alerting_choices, recipes, schema, windows
from eddyline.config.units import milliseconds
from eddyline.outputs.summary import Summary
from eddyline.outputs.tally import Tally
from eddyline.terminal import printable
from state.workspace import Workspace

#: The groups, and the incidents, that are printed.
_SHOWN = 10


def settings_digest(settings: Settings) -> str:
    """Equal for settings that give equal outputs from equal records."""
    # Release 0.1.0 did not note whether the gap was given, and its folders must resume either way.
    rules = [pattern.encode() + replace(recipe, gap_given=False).text for pattern, recipe in recipes(settings)]
    rules += [f"maintenance {pattern} {window}".encode() for pattern, window in windows(settings)]
    if (groups := schema(settings).groups) != GroupSettings():  # The digests of release 0.1.0 stay as they were.
        rules.append(f"groups {groups.enabled} {milliseconds(groups.wait)}".encode())
    if (peers := schema(settings).peers) != PeerSettings():
        rules.append(b"peers " + json.encode(sorted(peers.across)))
    rules += map(json.encode, alerting_choices(settings))
    return hashlib.sha256(b"\n".join(rules)).hexdigest()


def conclude(
    workspace: Workspace,
    settings: Settings,
    output: str,
    trained: str = "",
    report: bool = True,
    tallies: dict[str, Tally] | None = None,
    workers: int = 1,
) -> None:
    """Print the worst groups and incidents and the summary, and write the report.

    A backtest that has just written the folder gives its `tallies`, and the `workers` that can read it back.
    """
    summary = Summary.of(workspace.directory, tallies)
    lines = [*summary.worst(_SHOWN), "", *summary.lines(settings, trained), f"outputs    {printable(output)}"]
    print(*lines, sep="\n", flush=True)
    if report:
        write_report(workspace.directory, settings, output, summary.tallies, workers)


def write_report(
    directory: Path, settings: Settings, output: str, tallies: dict[str, Tally] | None = None, workers: int = 1
) -> None:
    """`output` is the directory as the user spelled it."""
    if schema(settings).job.report:
        from eddyline.outputs import report

        print(f"report     {printable(str(Path(output, report.write_report(directory, tallies, workers).name)))}")
