"""`detect_table`: the chain of `detect` and `group` between Flink's Tables."""

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from operator import or_
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa
from pyflink.common import Types
from pyflink.datastream import DataStream
from pyflink.table import DataTypes, Table, types
from pyflink.table.expressions import call_sql, col

from eddyline.config.settings import Settings, as_settings, schema
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.guess import words
from eddyline.inputs.settings import listed
from eddyline.inputs.times import iso
from eddyline.outputs import columns
from eddyline.records import ROWS
from operators import internals
from operators.chain import group, parse, score
from operators.detect import Role

_SIMPLE = {
    pa.string(): DataTypes.STRING(),
    pa.int64(): DataTypes.BIGINT(),
    pa.float64(): DataTypes.DOUBLE(),
    pa.bool_(): DataTypes.BOOLEAN(),
    columns.TIME: DataTypes.TIMESTAMP_LTZ(3),
}


class Tables(NamedTuple):
    """The outputs, each an insert-only `Table` with a column for each field of its stream."""

    scores: Table
    incidents: Table
    drift: Table
    rejected: Table
    groups: Table
    pools: Table


def detect_table(
    table: Table, settings: Settings | Mapping[str, Any] | None = None, *, live: bool = True, uid: str = "eddyline"
) -> Tables:
    """Add Eddyline to a Flink SQL job. `live` and `uid` are those of `detect`.

    The first timestamp of `table` is the time, its texts and ids name the series, and its numbers are values, unless
    the settings under `input` say otherwise.
    """
    if schema(given := as_settings(settings)).events.every is not None:
        raise SettingsError("detect_table takes no [events]. Aggregate in SQL, or let `eddyline run` read the events.")
    checked = _with_roles(table, given)
    records = _records(table, checked)
    batches = internals.is_embedded(records.get_execution_environment())
    role = Role(live, single_rows=True, batches=batches, pools=bool(schema(checked).peers.across))
    found = score(parse(records, checked, uid), checked, role, uid)
    groups = group(found.incidents, checked, live=live, uid=uid)
    # A SQL job has only the steps that lead to its sinks, and Retrain must run even if nobody reads the drift events.
    nothing = found.drift.filter(lambda line: False).name("Keep Retrain").uid(f"{uid}-keep-retrain").start_new_chain()
    streams = found._asdict() | {"groups": groups, "pools": found.pools or nothing}
    return Tables(**{name: _typed(streams[name].union(nothing), name, table, f"{uid}-{name}") for name in ROWS})


def _with_roles(table: Table, settings: Settings) -> Settings:
    """The settings, with the columns of each role that they leave open."""
    options, kinds = schema(settings).input, _columns(table)
    given = {role: listed(getattr(options, role)) for role in ("time", "label", "series", "value")}
    taken = [name for names in given.values() for name in names or ()]
    if unknown := [name for name in taken if name.partition(".")[0] not in kinds and name not in kinds]:
        raise InputError(f"The table has no column {unknown[0]!r}. It has {', '.join(map(repr, kinds))}.")
    free = {name: kind for name, kind in kinds.items() if name not in taken}

    def of(*classes: type) -> list[str]:
        return [name for name, kind in free.items() if isinstance(kind, classes)]

    def take(role: str, guess: list[str]) -> list[str]:
        for name in (chosen := guess if (named := given[role]) is None else named):
            free.pop(name, None)
        return chosen

    stamps = of(types.TimestampType, types.LocalZonedTimestampType, types.DateType)
    time = take("time", (stamps or list(filter(words.surely_names_time, free)))[:1])
    label = take("label", [name for name in free if words.squeezed(name) in words.LABEL][:1])
    ids = filter(words.names_identifier, of(types.IntegralType))
    series = take("series", [*of(types.VarCharType, types.CharType), *ids])
    value = take("value", of(types.NumericType))
    for role, chosen in (("time", time), ("value", value)):
        if not chosen:
            raise InputError(f"No column of the table holds a {role}. Name one with the setting input.{role}.")
    roles: dict[str, Any] = {"time": time, "label": label[0] if label else "none", "series": series, "value": value}
    if not series and (options.multivariate or not value[1:]):
        roles["name"] = options.name or ("table" if value[1:] else value[0])
    return settings.updated({"input": roles})


def _records(table: Table, settings: Settings) -> DataStream:
    """Each row as a JSON record. As in a file, an empty cell of a wide table is no point."""
    options, kinds = schema(settings).input, _columns(table)
    values, nulls = listed(options.value) or [], "NULL"
    if values[1:] and not options.multivariate and set(values) <= set(kinds):
        table, nulls = table.where(reduce(or_, (col(name).is_not_null for name in values))), "ABSENT"
    pairs = []
    for name, kind in kinds.items():
        key, cell = name.replace("'", "''"), f"`{name.replace('`', '``')}`"
        pairs.append(f"'{key}' VALUE " + (f"CAST({cell} AS STRING)" if isinstance(kind, types.DateType) else cell))
    # PyFlink's own `json_object` cannot find its Java method.
    return internals.texts_of(table.select(call_sql(f"JSON_OBJECT({', '.join(pairs)} {nulls} ON NULL)")))


def _columns(table: Table) -> dict[str, Any]:
    resolved = table.get_resolved_schema()
    return dict(zip(resolved.get_column_names(), resolved.get_column_data_types(), strict=True))


def _typed(lines: DataStream, stream: str, beside: Table, uid: str) -> Table:
    row = pa.struct(columns.schema(ROWS[stream]))
    special = {
        field.name: field.type for field in row if field.type in (columns.TIME, pa.bool_()) or field.type.num_fields
    }
    spelled = lines.flat_map(partial(_respelled, special), Types.STRING()).name("Times").uid(f"{uid}-times")
    # In thread mode, a Python operator that is chained to another's side output deadlocks.
    spelled.set_parallelism(lines.get_execution_environment().get_parallelism()).start_new_chain()
    code = (Path(__file__).with_name("java") / "Typed.java").read_text("utf-8")
    return internals.table_of_json(spelled, _sql_type(row), code, beside, f"{uid}-typed")


def _respelled(special: dict[str, Any], line: str) -> Iterator[str]:
    for row in columns.by_dimension([msgspec.json.decode(line)]):
        yield msgspec.json.encode(row | {name: _cell(row.get(name), kind) for name, kind in special.items()}).decode()


def _cell(cell: Any, kind: Any) -> Any:
    """Flink reads times only as text. A flag that is absent is false."""
    if kind == pa.bool_():
        return bool(cell)
    if cell is None:
        return None
    if pa.types.is_list(kind):
        return [_cell(item, kind.value_type) for item in cell]
    if pa.types.is_struct(kind):
        return {field.name: _cell(cell.get(field.name), field.type) for field in kind}
    return iso(cell) if kind == columns.TIME else cell


def _sql_type(kind: Any) -> Any:
    if pa.types.is_map(kind):
        return DataTypes.MAP(_sql_type(kind.key_type), _sql_type(kind.item_type))
    if pa.types.is_list(kind):
        return DataTypes.ARRAY(_sql_type(kind.value_type))
    if pa.types.is_struct(kind):
        return DataTypes.ROW([DataTypes.FIELD(field.name, _sql_type(field.type)) for field in kind])
    return _SIMPLE[kind]
