"""The typed columns of a stream, which derive from its record."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, TypeAlias

import pyarrow as pa
from msgspec import Struct, inspect

from eddyline.records import Score, Time, Value

Row: TypeAlias = dict[str, Any]

#: In a table, a multivariate point is a row for each of its dimensions, which this column names.
DIMENSION = "dimension"
TIME = pa.timestamp("ms", "UTC")
_SIMPLE = {
    inspect.StrType: pa.string(),
    inspect.IntType: pa.int64(),
    inspect.FloatType: pa.float64(),
    inspect.BoolType: pa.bool_(),
}
_TIME, _VALUE, _SCORE = inspect.multi_type_info([Time, Value, Score])
_BY_DIMENSION = [field.name for field in _SCORE.fields if field.type == _VALUE]  # type: ignore[attr-defined]


@cache
def fields(record: type[Struct]) -> Any:
    """The Arrow schema of a record's own fields. A value is one number, and any field may be null."""
    return pa.schema(_type(inspect.type_info(record)))


def schema(record: type[Struct]) -> Any:
    """The schema of a table whose rows have passed through `by_dimension`.

    >>> schema(Score).types[:4] == [pa.string(), TIME, pa.string(), pa.float64()]
    True
    """
    own = fields(record)
    return own.insert(own.names.index("value"), pa.field(DIMENSION, pa.string())) if "value" in own.names else own


def table(rows: list[Row], columns: Any) -> Any:
    """Rows as JSON has them. Fields that are not among the `columns` are left out."""
    return pa.Table.from_struct_array(pa.array(rows, pa.struct(columns)))


def is_multivariate(row: Row) -> bool:
    return any(isinstance(row.get(name), list | dict) for name in _BY_DIMENSION)


def by_dimension(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if type(row.get("value")) is float or not is_multivariate(row):
            yield row
            continue
        parts = {name: row[name] for name in _BY_DIMENSION if isinstance(row.get(name), list | dict)}
        first = next(iter(parts.values()))
        for key in first if isinstance(first, dict) else range(len(first)):
            yield row | {DIMENSION: str(key)} | {name: part[key] for name, part in parts.items()}


def _type(kind: inspect.Type) -> Any:
    if kind in (_TIME, _VALUE):
        return TIME if kind == _TIME else pa.float64()
    match kind:
        case inspect.UnionType(types):
            (only,) = (member for member in types if not isinstance(member, inspect.NoneType))
            return _type(only)
        case inspect.ListType(item):
            return pa.list_(_type(item))
        case inspect.DictType(key, value):
            return pa.map_(_type(key), _type(value))
        case inspect.StructType():
            return pa.struct([(field.encode_name, _type(field.type)) for field in kind.fields])
    return _SIMPLE[type(kind)]
