"""The streams of an output folder as pandas DataFrames."""

from datetime import tzinfo
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.outputs import columns, groups, incidents, streams
from eddyline.records import ROWS, Group

#: These tell of the files, which a frame's reader never sees.
_OF_FILES = ("part", "parts", "revision", "file", "topic")
_ORDER = ("start", "line", "series", "time", "id")


def read_frames(directory: Path, zone: tzinfo, naive: bool) -> dict[str, Any]:
    """A group or an incident is one row. Times are in `zone`, and if `naive` they do not say so."""
    found = groups.latest(streams.rows(directory, "groups", Group))
    latest = {"groups": found, "incidents": list(incidents.latest(directory))}
    frames = {}
    for stream, record in ROWS.items():
        batches = [msgspec.to_builtins(latest[stream])] if stream in latest else streams.batches(directory, stream)
        schema = columns.schema(record)
        tables = (columns.table(list(columns.by_dimension(batch)), schema) for batch in batches)
        frames[stream] = _frame(pa.concat_tables([schema.empty_table(), *tables]), zone, naive)
    group_of = {key: group.id for group in found for key in group.incidents}
    frames["incidents"]["group"] = frames["incidents"]["id"].map(group_of).astype(object)
    return frames


def _frame(table: Any, zone: tzinfo, naive: bool) -> Any:
    def shown(cell: Any, kind: Any) -> Any:
        """A list or a dict of plain objects, where Arrow would give arrays and pairs."""
        if cell is None:
            return None
        if pa.types.is_map(kind):
            return dict(cell)
        if pa.types.is_list(kind):
            return [shown(item, kind.value_type) for item in cell]
        if pa.types.is_struct(kind):
            return {field.name: shown(cell[field.name], field.type) for field in kind}
        return local(pd.Timestamp(cell)) if kind == columns.TIME else cell

    def local(times: Any) -> Any:
        return times.tz_convert(zone).tz_localize(None) if naive else times.tz_convert(zone)

    sortable = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
    table = table.take(pc.sort_indices(table, [(name, "ascending") for name in _ORDER if name in sortable]))
    frame = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in _OF_FILES or (name == columns.DIMENSION and column.null_count == len(column)):
            continue
        if pa.types.is_nested(column.type):
            # Few scores have a forecast, so only the cells that are there pass through Python.
            frame[name] = np.full(len(column), None)
            cells = (shown(cell, column.type) for cell in column.drop_null().to_pylist())
            frame[name][column.is_valid().to_numpy()] = np.fromiter(cells, object)
        elif column.type == columns.TIME:
            frame[name] = local(pd.DatetimeIndex(column.to_pandas()))
        else:
            frame[name] = (column.fill_null(False) if column.type == pa.bool_() else column).to_pandas()
    return pd.DataFrame(frame)
