"""JSON objects as the rows of a table, with a column for each path."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from eddyline.errors import InputError
from eddyline.inputs.description import Reading
from eddyline.inputs.limits import COLUMNS, shown
from eddyline.inputs.tables.table import Row, Table, batches_of


def open_objects(entries: Callable[[], Iterator[tuple[int, Any]]], reading: Reading) -> Table:
    """`entries` gives each item with its line. One that could not be decoded comes as a `BadRecord` and its text."""
    paths: dict[str, None] = {}
    count = 0
    for _, item in entries():
        count += 1
        paths.update((path, None) for path, _ in leaves(item, "") if isinstance(item, dict | list))
        if len(paths) > COLUMNS:
            raise InputError(f"the records have more than {COLUMNS:,} fields. Point --records at the list of records.")
    if not paths or (count == 1 and any("1" in path.split(".") or "0" in path.split(".") for path in paths)):
        raise InputError("found no single list of records in the JSON. Point --records at one.")
    if nested := next(filter(None, (re.match(r"(.+?)\.1\.", path) for path in paths)), None):
        reading.warnings.append(
            f"the items of the list {shown(nested[1])} are read as columns. If they are points, see --records"
        )

    def rows() -> Iterator[Row]:
        for line, item in entries():
            if isinstance(item, tuple):
                yield line, [text_of(item[1])], item[0]
            else:
                cells = dict(leaves(item, ""))
                yield line, [cells.get(path, "") for path in paths], None

    headings = [path.strip() for path in paths]
    return Table(reading, headings, lambda: batches_of(rows(), len(paths)), annotated=False, nested=True)


def leaves(node: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, dict | list):
        for key, part in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(part, f"{path}.{key}" if path else str(key))
    else:
        yield text_of(path), "null" if node is None else text_of(node)


def text_of(value: object) -> str:
    """JSON may spell half of a surrogate pair, which is no text."""
    return str(value).encode(errors="surrogatepass").decode(errors="replace")
