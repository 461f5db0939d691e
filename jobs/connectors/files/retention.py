"""How long an output folder keeps its rows.

A folder that a live job found empty has the record `.eddyline/retention.json`, and levels off by default. Any other
is from an earlier release or a bounded run. It loses only scores, and only if `output.retention` says so.
"""

from pathlib import Path

import msgspec

from eddyline.config.schema import OutputSettings
from eddyline.config.units import Duration, milliseconds
from eddyline.errors import SnapshotError
from state.workspace import Workspace, write_atomically

#: A week covers a `forward` that is down over a holiday, and the charts of the incidents that are still talked about.
_DEFAULT = "7d"
#: Incidents and groups take a hundredth of the room that scores do.
_OF_ALERTS = "365d"


class _Record(msgspec.Struct):
    #: What the job was last told, so that `eddyline compact` without its settings deletes no more than the job does.
    retention: Duration | None


def record(folder: Path, options: OutputSettings) -> None:
    """A live job calls this before it has committed anything."""
    workspace = Workspace(folder)
    if _levels_off(workspace):
        write_atomically(workspace.retention, msgspec.json.encode(_Record(options.retention)))


def periods(folder: Path, options: OutputSettings) -> dict[str, Duration]:
    """How long each stream is kept that is not kept for good."""
    path = Workspace(folder).retention
    try:
        recorded = msgspec.json.decode(path.read_bytes(), type=_Record)
    except FileNotFoundError:
        return _periods(options.retention, levels_off=False)
    except msgspec.DecodeError as error:
        raise SnapshotError(f"{path} is damaged: {error}. The job writes it anew when it is next started.") from None
    return _periods(recorded.retention if options.retention is None else options.retention, levels_off=True)


def notice(folder: Path, options: OutputSettings) -> str:
    """What a live job says at its start."""
    kept = _periods(options.retention, _levels_off(Workspace(folder)))
    if not kept:
        return "Nothing is deleted from the output folder, which grows by about 30 bytes a point. See output.retention."
    if "incidents" not in kept:
        return f"Scores are deleted after {kept['scores']}, and all else is kept."
    return (
        f"Scores, drift events and rejected records are deleted after {kept['scores']}, and incidents and groups after "
        f"{kept['incidents']}. Set output.retention for another time, or to 0 to keep everything."
    )


def _levels_off(workspace: Workspace) -> bool:
    return workspace.retention.exists() or not workspace.has_outputs()


def _periods(retention: Duration | None, levels_off: bool) -> dict[str, Duration]:
    if retention is None:
        retention = _DEFAULT if levels_off else 0
    if not milliseconds(retention):
        return {}
    if not levels_off:
        return {"scores": retention, "pools": retention}
    longer = max(retention, _OF_ALERTS, key=milliseconds)
    return dict.fromkeys(("scores", "pools", "drift", "rejected"), retention) | dict.fromkeys(
        ("incidents", "groups"), longer
    )
