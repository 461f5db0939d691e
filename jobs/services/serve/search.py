"""Finds series by their names and tags."""

import json
import re
import shlex
from contextlib import suppress
from sqlite3 import Connection
from typing import NamedTuple

from werkzeug.exceptions import BadRequest

from eddyline.config.peers import ANY
from eddyline.inputs.names import METRIC
from jobs.services.serve.points import ENDED, Series

_TAG = re.compile(r"[^{}=]+=.*", re.DOTALL)
#: A matcher of PromQL. Its value may lack the quotes, as in the names of series and pools.
_MATCHER = re.compile(r"""([^\s{}=!,"]++)\s*+(=~|!~|!=|=)\s*+("(?:[^"\\]|\\.)*+"|'[^']*+'|`[^`]*+`|[^{},"]++)""")
_MOST_WORDS, _LONGEST_QUERY = 20, 4000


class Found(NamedTuple):
    name: str
    series: Series
    in_trouble: bool
    ended: bool


def search(db: Connection, query: str, newest: int, most: int, skip: int = 0) -> tuple[int, list[Found]]:
    """How many series fit, and some of them, those with an open incident first and those that have ended last.

    Each word must fit. `key=value` is a tag, with the patterns of a shell, and any other word is a part of the name in
    either case. Braces hold matchers as in PromQL. A whole name finds its series, whatever it holds. With no word,
    series that have ended are left out, unless they are still in trouble. `newest` is the time of the newest point.
    """
    tests, values = ["1" if query.strip() else "(troubled OR NOT ended)"], []
    words, braces, inside = query[:_LONGEST_QUERY].partition("{")
    matchers = [
        (key, "=~", ".+") if sign + value == f"={ANY}" else (key, sign, _unquoted(value))
        for key, sign, value in _MATCHER.findall(inside)[:_MOST_WORDS]
    ]
    if (
        "=" in words and not words.endswith(" ") and not _tags(db, METRIC, "=", words)
    ):  # The brace is in the value of a tag.
        words, matchers = query, []
    elif braces and _tags(db, METRIC, "=", words.strip()):
        words, matchers = "", [(METRIC, "=", words.strip()), *matchers]
    for word in _words(words)[:_MOST_WORDS]:
        if _TAG.fullmatch(word):
            tests.append("id IN (SELECT series FROM tags WHERE tag GLOB ?)")
            values.append(word)
        else:
            tests.append("instr(folded, ?)")
            values.append(word.casefold())
    for key, sign, value in matchers:
        # A series that lacks the tag counts as having an empty one, so then those that do not fit are looked up.
        absent_fits = _fitting([""], sign, value)[0]
        tagged = "IN (SELECT series FROM tags WHERE tag IN (SELECT value FROM json_each(?)))"
        tests.append(f"id {'NOT' * absent_fits} {tagged}")
        values.append(json.dumps(_tags(db, key, sign, value, not absent_fits)))
    found = (
        f"SELECT name, name IN (SELECT series FROM incidents WHERE open = 1) AS troubled, {ENDED} AS ended, series.* "
        f"FROM names JOIN series USING (id) WHERE {' AND '.join(tests)} OR name = ?"
    )
    (total,) = db.execute(f"SELECT count(*) FROM ({found})", (newest, *values, query)).fetchone()
    ordered = f"{found} ORDER BY troubled DESC, ended, name LIMIT ? OFFSET ?"
    rows = db.execute(ordered, (newest, *values, query, most, skip))
    return total, [Found(name, Series(*fields), bool(troubled), bool(ended)) for name, troubled, ended, *fields in rows]


def tag_query(key: str, pattern: str) -> str:
    """The query for one tag."""
    word = f"{key}={pattern}"
    return shlex.quote(word) if re.search(r"""[\s'"\\]""", word) else word


def _tags(db: Connection, key: str, sign: str, value: str, fitting: bool = True) -> list[str]:
    """The tags of a key that fit a matcher, or those that do not."""
    tags = [
        tag for (tag,) in db.execute("SELECT DISTINCT tag FROM tags WHERE tag BETWEEN ? AND ?", (f"{key}=", f"{key}>"))
    ]
    verdicts = _fitting([tag[len(key) + 1 :] for tag in tags], sign, value)
    return [tag for tag, fits in zip(tags, verdicts, strict=True) if fits == fitting]


def _fitting(texts: list[str], sign: str, value: str) -> list[bool]:
    """Arrow has the regular expressions that Prometheus has, none of which takes long."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        pattern = f"^(?s:{value})$"
        same = (
            pc.match_substring_regex(pa.array(texts, pa.string()), pattern).to_pylist()
            if "~" in sign
            else [text == value for text in texts]
        )
    except pa.ArrowInvalid as error:
        raise BadRequest(f"{error}.") from None
    return [each != sign.startswith("!") for each in same]


def _unquoted(value: str) -> str:
    if value.startswith('"'):
        with suppress(ValueError):
            return str(json.loads(value)).encode().decode()
    return value[1:-1] if value[0] == value[-1] in "\"'`" else value.strip()


def _words(query: str) -> list[str]:
    try:
        return shlex.split(query)
    except ValueError:  # A quotation mark is still open.
        return query.split()
