"""The format of a file, by its content."""

import re
from collections.abc import Iterable

from eddyline.errors import InputError
from eddyline.inputs.line_protocol import is_line

_MAGIC = {b"PAR1\x15": "parquet", b"PK\x03\x04": "excel", b"\xd0\xcf\x11\xe0": "excel"}
_JSON = re.compile(r'\s*(?:\{\s*(?:"|\}|$)|\[\s*(?:[\[{\]"]|$|-?\d[\d.]*\s*[,\]]))')


def binary_format(head: bytes) -> str:
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), "")


def text_format(head: str, name: str) -> str:
    if head.startswith("SQLite format 3"):
        raise InputError("it is a SQLite database. Name it as sqlite:///FILE, and add --query.")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", head[:4096]))
    if controls > max(len(head[:4096]) // 20, 2) and len(re.findall(r"(?m)^[ -~\t]{8,}$", head)) < 2:
        raise InputError("it is neither text, nor Parquet, nor a workbook. If it is text, name its --encoding.")
    if re.match(r"(?i)\s*<(?:\?xml|!doctype|html|table)", head):
        raise InputError("it is HTML or XML, which is not read. Export the data as CSV or JSON.")
    lines = _lines(head)
    if (
        _JSON.match(head)
        or _most(line.startswith("{") for line in lines)
        or (re.search(r"(?i)\.(nd)?jsonl?(\.\w+)?$", name) and any(line.startswith("{") for line in lines))
    ):
        return "json"
    return "line-protocol" if _most(map(is_line, lines)) else "csv"


def is_json_lines(head: str, name: str) -> bool:
    """Whether the records stand one to a line, so that a broken line spoils no other."""
    lines = [line.rstrip() for line in head.split("\n") if line.strip()][:100]
    if len(lines) == 1:
        return bool(re.search(r"(?i)\.(jsonl|ndjson)\b", name))
    whole = [line for line in lines if line.lstrip().startswith("{") and line.endswith("}")]
    opens = lines[0].strip() in ("{", "[") or lines[0].lstrip().startswith("[{") or lines[0].endswith(("[", "{", ","))
    if opens and (len(whole) < 2 or len(whole) * 2 < len(lines)):
        return False
    return bool(whole) and not lines[0].lstrip().startswith("[{")


def _lines(head: str) -> list[str]:
    return [line.strip() for line in head.split("\n") if line.strip() and not line.startswith("#")][:100]


def _most(flags: Iterable[bool]) -> bool:
    votes = list(flags)
    return sum(votes) * 2 >= max(len(votes), 1)
