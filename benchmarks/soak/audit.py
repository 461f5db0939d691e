"""Compares what was committed and forwarded with what should have been."""

import json
from collections import Counter
from typing import NamedTuple

from eddyline.records import STREAMS
from tests.launch import closed_in, eddyline, sorted_outputs


class Tally(NamedTuple):
    """A row with other bytes than it should have counts as one that is lost and one that is extra."""

    expected: int
    lost: int
    extra: int


def tally(expected, found):
    expected, found = Counter(expected), Counter(found)
    return Tally(expected.total(), (expected - found).total(), (found - expected).total())


def backtest(events, settings, folder):
    """The rows of a run that nothing disturbed, by stream."""
    (folder / "events.jsonl").write_bytes(b"\n".join(events))
    eddyline("backtest", folder / "events.jsonl", "--config", settings, "-o", folder / "backtest", "--overwrite")
    return sorted_outputs(folder / "backtest")


def news(groups):
    """The rows that a receiver is told of."""
    return [row for row in groups if not row.get("minor")]


def audit(expected, committed, forwarded, notes):
    """`forwarded` holds decoded rows. Groups depend on the wall clock, so they need not be those of the backtest."""
    groups = [json.loads(line) for line in committed["groups"]]
    firsts = [row for row in groups if row["part"] == 1]
    incidents = list(map(json.loads, expected["incidents"]))
    return {
        **{f"Rows of `{stream}`": tally(expected[stream], committed[stream]) for stream in (*STREAMS, "pools")},
        "Incidents, each in one closed group": tally(closed_in(incidents), closed_in(groups)),
        "Groups' first and last rows": tally(
            [(key, status) for key in {row["id"] for row in groups} for status in ("open", "closed")],
            [(row["id"], row["status"]) for row in firsts if row["status"] != "updated"],
        ),
        "Rows of `groups` that were forwarded": tally(map(json.dumps, news(groups)), set(map(json.dumps, forwarded))),
        "Changes, each listed by the groups that follow it": _changes(firsts, incidents, notes),
    }


def _changes(rows, incidents, notes):
    """Each group's last row must list, once, the latest note from before it or the trouble of its pools began."""
    due, listed, of_pools = [], [], {row["id"]: row["start"] for row in incidents if "=*" in row["series"]}
    for row in (row for row in rows if row["status"] == "closed"):
        onset = min((of_pools[key] for key in row["incidents"] if key in of_pools), default=row["start"])
        if earlier := [what for what, time in notes if time < onset]:
            due.append((row["id"], earlier[-1]))
            listed += [(row["id"], each["what"]) for each in row.get("changes", ()) if each["what"] == earlier[-1]]
    return tally(due, listed)
