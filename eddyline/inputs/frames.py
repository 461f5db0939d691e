"""DataFrames as Arrow tables, with the labels of pandas as columns."""

from typing import Any

import pandas as pd
import pyarrow as pa

from eddyline.errors import InputError
from eddyline.inputs.names import composed, dotted

#: An index of smaller numbers counts rows, and one of larger ones may be epoch seconds.
_LEAST_EPOCH = 10**8


def arrow_table(frame: Any) -> tuple[Any, str | None]:
    """The table, and the column that holds its index of times, if it has one."""
    if isinstance(frame, pd.DataFrame | pd.Series):
        return _from_pandas(pd.DataFrame(frame))
    # Through the stream interface, Polars gives views of text, which Flink's version of Arrow cannot write.
    if hasattr(frame, "to_arrow") and isinstance(table := frame.to_arrow(), pa.Table):
        return table, None
    if hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "schema"):
        return pa.table(frame), None
    hint = "Call its collect() first." if hasattr(frame, "collect") else "`eddyline backtest` reads files."
    raise InputError(f"backtest takes a pandas, Polars or Arrow table, not a {type(frame).__name__}. {hint}")


def _from_pandas(frame: Any) -> tuple[Any, str | None]:
    names = [_heading(frame.columns.names, label) for label in frame.columns]
    columns = [_array(column) for _, column in frame.items()]
    time = None
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name is None and index.dtype.kind in "iu" and not (index >= _LEAST_EPOCH).any():
            continue
        array = _array(index)
        is_time = pa.types.is_timestamp(array.type) or pa.types.is_date(array.type)
        name = str(index.name) if index.name is not None else "time" if is_time else "index"
        if name in names and columns[names.index(name)].equals(array):
            del columns[names.index(name)], names[names.index(name)]
        while name in names:
            name += " (index)"
        names, columns, time = [name, *names], [array, *columns], name if is_time else time
    return pa.table(columns, names), time


def _heading(levels: list[Any], label: Any) -> str:
    """The columns of a pivot table name their series as the long table did."""
    if not isinstance(label, tuple) or len(label) != len(levels):
        return str(label)
    parts = list(zip(levels, map(str, label), strict=True))
    tags = [(str(level), part) for level, part in parts if level is not None]
    metric = dotted(*(part for level, part in parts if level is None))
    return composed(tags, metric) if tags else metric


def _array(column: Any) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Cells of mixed types are read as those of a CSV file are.
        return pa.array(list(map(str, column)), mask=pd.isna(column.to_numpy()))
