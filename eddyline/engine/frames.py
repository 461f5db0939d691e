"""`eddyline.backtest`: the command of that name, from a DataFrame to DataFrames."""

import html
import os
import re
import shlex
import tempfile
import warnings
from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from eddyline.config.coverage import unmatched
from eddyline.config.settings import Settings, as_settings, is_given, schema
from eddyline.engine.backtest import backtest as write_streams
from eddyline.errors import InputError
from eddyline.inputs.dataset import Dataset, open_dataset
from eddyline.inputs.description import counted
from eddyline.inputs.frames import arrow_table
from eddyline.inputs.guess import words
from eddyline.inputs.settings import InputSettings, listed
from eddyline.outputs.frames import read_frames
from eddyline.outputs.report import write_report
from eddyline.records import OUTPUTS

#: The settings for which the flags in messages stand.
_SETTINGS = {f"--{name.replace('_', '-')}": f"input.{name}" for name in InputSettings.__struct_fields__}
_SETTINGS |= {f"--{role}-column": f"input.{role}" for role in ("time", "series", "value", "label")}
_SETTINGS |= {"--timezone": "timezone", "--every": "events.every", "--by": "events.by", "--measure": "events.measures"}
#: As `shlex.join` spells them.
_EVENT_FLAGS = re.compile(r"""--every \w+(?: --(?:by|measure) (?:'[^']*'|"'"|[\w@%+=:/-]|[.,](?=\w))+)+""")


class Backtest:
    """A pandas DataFrame for each output stream. In a notebook it draws its `report`."""

    scores: pd.DataFrame
    incidents: pd.DataFrame
    groups: pd.DataFrame
    pools: pd.DataFrame
    drift: pd.DataFrame
    rejected: pd.DataFrame

    def __init__(self, frames: Mapping[str, pd.DataFrame], reading: list[str], report: str | None) -> None:
        vars(self).update(frames)
        #: How the frame was understood.
        self.reading = reading
        #: The text of `report.html`, unless `job.report` is off.
        self.report = report

    def __repr__(self) -> str:
        found = f"{counted(len(self.incidents), 'incident')} in {counted(len(self.groups), 'group')}."
        return "\n".join((*self.reading, found))

    def _repr_html_(self) -> str | None:
        """In a frame of its own, the report's scripts and styles cannot reach the notebook."""
        return self.report and (
            f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre><iframe title="Incident report" '
            f'sandbox="allow-scripts" width="100%" height="800" srcdoc="{html.escape(self.report)}"></iframe>'
        )


def backtest(frame: Any, settings: Settings | Mapping[str, Any] | None = None) -> Backtest:
    """Score a pandas, Polars or Arrow table, long or wide, exactly as `eddyline backtest` scores it in a file.

    >>> times = pd.date_range("2026-03-02", periods=300, freq="min")
    >>> frame = pd.DataFrame({"cpu": [1, 2] * 149 + [1, 99]}, times)
    >>> backtest(frame, {"detector": "mad"}).incidents[["series", "start", "kind"]]
      series               start   kind
    0    cpu 2026-03-02 04:59:00  spike

    The times of the results are in the zone of the frame's own, or like those have none.
    """
    checked = as_settings(settings)
    table, index = arrow_table(frame)
    if index and schema(checked).input.time is None:
        checked = checked.updated({"input.time": index})
    workers = schema(checked).job.parallelism if is_given(checked, "job.parallelism") else 1
    with tempfile.TemporaryDirectory(prefix="eddyline-frame-") as scratch:
        folder = Path(scratch)
        for stream in OUTPUTS:
            (folder / stream).mkdir()
        with _read(table, checked, folder) as dataset:
            reading = [_reworded(line, folder) for line in dataset.describe()]
            doubts = [line for line in reading if line.startswith(("Warning", "Rejected"))]
            for doubt in (*doubts, *unmatched(checked, dataset.series)):
                warnings.warn(doubt.removeprefix("Warning: "), stacklevel=2)
            tallies = write_streams(dataset, checked, folder, workers, lambda points: None)
        report = write_report(folder, tallies, workers).read_text("utf-8") if schema(checked).job.report else None
        return Backtest(read_frames(folder, *_clock(table, checked)), reading, report)


def _read(table: Any, settings: Settings, folder: Path) -> Dataset:
    """By way of a Parquet file, so that nothing about a table is decided twice. A lone series gets its file's name."""
    path = folder / "frame"
    try:
        parquet.write_table(table, path, compression=None)
        dataset = open_dataset([str(path)], settings.updated({"input.format": "parquet"}))
    except pa.ArrowException as error:
        raise InputError(f"Cannot read frame: {str(error).splitlines()[0]}") from None
    except InputError as error:
        raise InputError(_reworded(str(error), folder)) from None
    if list(dataset.series) == [path.name] and schema(settings).input.name is None:
        values = listed(schema(settings).input.value) or [field.name for field in table.schema if _may_be_value(field)]
        if len(values) == 1 and values[0].strip():
            dataset.close()
            return _read(table, settings.updated({"input.name": values[0].strip()[:200]}), folder)
    return dataset


def _may_be_value(field: Any) -> bool:
    numeric = pa.types.is_integer(field.type) or pa.types.is_floating(field.type) or pa.types.is_decimal(field.type)
    other = words.surely_names_time(field.name) or words.names_identifier(field.name) or field.name == "index"
    return numeric and not other and words.squeezed(field.name) not in words.LABEL


def _reworded(text: str, folder: Path) -> str:
    """A message of the command line, for someone who has settings and no flags."""
    text = text.replace(f"{folder}{os.sep}", "").replace("frame: Parquet; ", "frame: ").replace("Parquet file", "frame")
    text = re.sub(r"eddyline backtest \S+ (.*) --output out", r"eddyline.backtest(frame, \1)", text)
    text = _EVENT_FLAGS.sub(_event_settings, text)
    return re.sub(r"--[a-z-]+", lambda flag: _SETTINGS.get(flag[0], flag[0]), text)


def _event_settings(flags: re.Match[str]) -> str:
    parts = shlex.split(flags[0])
    pairs = list(zip(parts[::2], parts[1::2], strict=True))
    by, measures = ([text for flag, text in pairs if flag == wanted] for wanted in ("--by", "--measure"))
    return repr({"events": {"every": parts[1], "by": by, "measures": measures}})


def _clock(table: Any, settings: Settings) -> tuple[tzinfo, bool]:
    """The zone of the frame's times, and whether they leave it unsaid."""
    stamps = {field.name: field.type for field in table.schema if pa.types.is_timestamp(field.type)}
    kind = stamps.get((listed(schema(settings).input.time) or [*stamps, ""])[0])
    if kind is not None and kind.tz:
        return pd.Timestamp(0, tz=kind.tz).tzinfo, False
    return ZoneInfo(schema(settings).timezone), kind is not None
