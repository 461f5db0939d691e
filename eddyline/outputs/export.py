"""Groups, scores and incidents as CSV or Parquet, sorted, with times that people can read."""

import codecs
import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import msgspec
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from eddyline.errors import InputError
from eddyline.inputs.names import METRIC, SeriesName
from eddyline.outputs import groups, incidents, streams
from eddyline.outputs.columns import Row, by_dimension
from eddyline.outputs.disk import explaining_full_disk
from eddyline.records import OUTPUTS, ROWS, Group, Incident

FORMATS = ("csv", "parquet")
_TEXT, _NUMBER, _FLAG, _TIME = pa.string(), pa.float64(), pa.bool_(), pa.timestamp("ms")
_COLUMNS = {
    "groups": {"id": _TEXT, "status": _TEXT, "start": _TIME, "end": _TIME, "peak_score": _NUMBER, "size": pa.int64()}
    | {"shared": _TEXT, "reason": _TEXT, "series": _TEXT, "ended_by": _TEXT}
    | {"severity": _TEXT, "critical_since": _TIME, "changes": _TEXT},
    "scores": {"series": _TEXT, "time": _TIME, "dimension": _TEXT, "value": _NUMBER, "score": _NUMBER}
    | {"anomaly": _FLAG, "alert": _FLAG, "expected": _NUMBER, "lower": _NUMBER, "upper": _NUMBER}
    | {"model": pa.int64(), "raw": _NUMBER, "maintenance": _FLAG, "time_left": _NUMBER},
    "incidents": {"series": _TEXT, "id": _TEXT, "status": _TEXT, "start": _TIME, "end": _TIME, "peak_score": _NUMBER}
    | {"kind": _TEXT, "reason": _TEXT, "dimensions": _TEXT, "group": _TEXT, "ended_by": _TEXT, "due": _TIME},
}
_COLUMNS["pools"] = _COLUMNS["scores"] | {"size": pa.int64(), "peers_lower": _NUMBER, "peers_upper": _NUMBER}
_ORDER = {"groups": "start", "scores": "series, time", "pools": "series, time", "incidents": "series, start"}
#: These are left out where no row has them.
_OPTIONAL = {"dimension", "raw", "maintenance", "dimensions", "group", "ended_by", "time_left", "due", "changes"}
#: What a spreadsheet would run as a formula.
_FORMULA = r"^(\s*[-=+@＝＋－＠]|[\t\r\n])"
_BATCH = 20_000
#: Beyond this memory, DuckDB sorts on disk. Its own cap on that would hide a full disk behind a message about memory.
_SORTING = {"memory_limit": "128MB", "threads": "1", "max_temp_directory_size": "1000TB"}
#: A group's cell names this many of its series. The column `group` of the incidents has the rest.
_NAMED = 15
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def export(directory: Path, target: Path, format: str = "csv", timezone: str = "UTC") -> dict[Path, int]:
    """Write an output directory's scores and incidents, and any groups and pools. Returns each file's rows."""
    if not any((directory / stream).is_dir() for stream in _COLUMNS):
        raise InputError(f"{directory} has no scores or incidents. Name the --output folder of a run or a backtest.")
    if any(target.resolve().is_relative_to((directory / stream).resolve()) for stream in OUTPUTS):
        raise InputError(f"{target} is among the run's own outputs. Choose another --output.")
    with explaining_full_disk(target, "Nothing was exported."):
        target.mkdir(parents=True, exist_ok=True)
        # The files take their places whole and together, or not at all.
        with tempfile.TemporaryDirectory(dir=target, prefix=".export-") as scratch:
            written = {}
            try:
                for stream, batches in _tables(directory).items():
                    draft = Path(scratch, f"{stream}.{format}")
                    written[draft] = _write(batches, stream, draft, ZoneInfo(timezone))
            except (msgspec.DecodeError, LookupError, TypeError, ValueError, OverflowError) as error:
                raise InputError(
                    f"{directory} holds a file that is damaged, or is not an output of Eddyline: {error}. Move it away."
                ) from None
            except duckdb.IOException as error:  # It has the system's message, but not its number.
                raise OSError(errno.ENOSPC if os.strerror(errno.ENOSPC) in str(error) else None, str(error)) from None
            return {draft.replace(target / draft.name): rows for draft, rows in written.items()}


def _tables(directory: Path) -> dict[str, Iterable[list[Row]]]:
    """The rows of each file, in batches. A group or an incident is one row, and so is each dimension of a point."""
    found = groups.latest(streams.rows(directory, "groups", Group))
    group_of = {key: group.id for group in found for key in group.incidents}
    return {
        **({"groups": [[_of_group(group) for group in found]]} if found else {}),
        "scores": _points(directory, "scores"),
        **({"pools": _points(directory, "pools")} if streams.committed(directory, "pools") else {}),
        "incidents": [[_of_incident(row) | {"group": group_of.get(row.id)} for row in incidents.latest(directory)]],
    }


def _points(directory: Path, stream: str) -> Iterator[list[Row]]:
    return (list(by_dimension(msgspec.to_builtins(rows))) for rows in streams.batches(directory, stream, ROWS[stream]))


def _of_alert(alert: Group | Incident) -> Row:
    row: Row = msgspec.to_builtins(alert)
    return row | {"status": "open"} if incidents.outlasts_input(alert) else row


def _of_group(group: Group) -> Row:
    tags = dict(group.shared)
    shared = str(SeriesName.of(tags.pop(METRIC, ""), tags.items()))
    series = "; ".join(group.series[:_NAMED]) + "; ..." * (len(group.series) > _NAMED)
    changes = "; ".join(change.what for change in group.changes) or None
    return _of_alert(group) | {"shared": shared, "series": series, "changes": changes}


def _of_incident(incident: Incident) -> Row:
    return _of_alert(incident) | {"dimensions": ", ".join(incident.dimensions) if incident.dimensions else None}


def _write(batches: Iterable[list[Row]], stream: str, path: Path, zone: ZoneInfo) -> int:
    schema, for_spreadsheets = pa.schema(_COLUMNS[stream]), path.suffix == ".csv"
    unused, is_ascii, milliseconds, count = set(_OPTIONAL), True, False, 0
    with duckdb.connect(config={"temp_directory": str(path.with_name("sorting")), **_SORTING}) as db:
        db.from_arrow(schema.empty_table()).create("unsorted")
        for batch in batches:
            table = pa.Table.from_pylist(batch, schema)
            db.from_arrow(table).insert_into("unsorted")
            count += len(table)
            for name, column in zip(table.column_names, table.columns, strict=True):
                if len(column := column.drop_null()):
                    unused.discard(name)
                    is_ascii &= column.type != _TEXT or pc.all(pc.string_is_ascii(column)).as_py()
                    milliseconds |= column.type == _TIME and pc.any(pc.not_equal(pc.millisecond(column), 0)).as_py()
        kinds = {name: kind for name, kind in _COLUMNS[stream].items() if name not in unused}
        schema = pa.schema({name: pa.timestamp("ms", zone.key) if k == _TIME else k for name, k in kinds.items()})

        def final(table: Any) -> Any:
            table = table.select(schema.names).cast(schema)
            return _for_spreadsheets(table, zone, milliseconds) if for_spreadsheets else table

        ordered = db.sql(f"FROM unsorted ORDER BY {_ORDER[stream]}, rowid").to_arrow_reader(_BATCH)
        with path.open("wb") as file:
            if for_spreadsheets and not is_ascii:
                file.write(codecs.BOM_UTF8)  # Without it, Excel assumes a legacy code page.
            write = csv.CSVWriter if for_spreadsheets else parquet.ParquetWriter
            with write(file, final(schema.empty_table()).schema) as writer:
                for batch in ordered:
                    writer.write_table(final(pa.table(batch)))
    return count


def _for_spreadsheets(table: Any, zone: ZoneInfo, milliseconds: bool) -> Any:
    def written(time: int | None) -> str | None:
        if time is None:
            return None
        moment = (_EPOCH + timedelta(milliseconds=time)).astimezone(zone)
        return moment.isoformat(" ", "milliseconds" if milliseconds else "seconds")

    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == _TEXT:
            column = pc.if_else(
                pc.match_substring_regex(column, _FORMULA), pc.binary_join_element_wise("'", column, ""), column
            )
        elif pa.types.is_timestamp(column.type):
            column = pa.array(map(written, column.cast(pa.int64()).to_pylist()), _TEXT)
        columns[name] = column
    return pa.table(columns)
