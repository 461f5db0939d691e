import json

import msgspec
import pytest

from eddyline.inputs.limits import RECORD_SIZE
from eddyline.inputs.notes import dismissals, parse, shares
from eddyline.records import Dismissal
from tests.forwarding import group

NOTE = {"type": "dismissal", "group": "a1", "time": 9, "start": 5, "weight": 1, "series": ["é"], "incidents": ["i"]}


def spelled(**fields):
    return json.dumps(NOTE | fields).encode()


def test_a_large_groups_notes_fit_kafka_and_give_each_series_its_own_incidents():
    members = {f"{number:016x}": f"load{{pod={'é' * 200}{number % 9000}}}" for number in range(10_000)}
    notes = dismissals(group("a1", series=["no incident is known"]), members, 9)
    encoded = list(map(msgspec.json.encode, notes))
    assert len(encoded) > 4 and max(map(len, encoded)) < 600_000
    found = [share for data in encoded for note in parse(data) for share in shares(note)]
    assert {key: share.series for share in found for key in share.incidents} == members
    assert (found[-1].series, found[-1].incidents) == ("no incident is known", [])


@pytest.mark.parametrize(
    "data", [spelled(), b"\xef\xbb\xbf" + spelled() + b"\r\n\r\n", json.dumps(NOTE, indent=2).encode()]
)
def test_a_note_is_read_as_people_save_it(data):
    assert parse(data) == [Dismissal("a1", 9, 5, 1.0, ["é"], ["i"])]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"{", "malformed"),
        (b"[" * 100_000, "malformed"),
        (spelled(type="deploy"), "malformed"),
        (spelled(group="a\n"), "malformed"),
        (spelled(series=["\ud800"]), "malformed"),
        (spelled().replace(b"\\u00e9", b"\xe9"), "encoding"),
        (spelled(time=2**70), "bad-timestamp"),
        (spelled(series=[]), "bad-series"),
        (spelled(type="change", what="\n"), "empty"),
        (spelled(type="change", what="x" * 301), "too-large"),
        (spelled(type="change", what="x", time=-(2**60)), "bad-timestamp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_note_is_rejected_and_the_next_line_is_read(data, reason):
    rejected, note = parse(data + b"\n" + spelled(), "notes/x")
    assert (rejected.reason, rejected.file, rejected.line, note.group) == (reason, "notes/x", 1, "a1")
    assert msgspec.json.encode(rejected)


def test_a_file_that_is_too_large_or_unreadable_is_rejected():
    assert [row.reason for data in (b" " * (RECORD_SIZE + 1), None) for row in parse(data)] == ["too-large", "source"]
