"""How an incident says why it closed."""

import json

import numpy as np
import pytest

from eddyline import Engine
from jobs.cli import main

TIMES = 1_700_000_000_000 + 60_000 * np.arange(4000)


def noise(seed=0):
    return 100 + np.random.default_rng(seed).normal(size=len(TIMES))


@pytest.mark.parametrize("detector", ["auto", "mad"])
@pytest.mark.parametrize(
    ("trouble", "ended_by"),
    [(slice(2000, 2030), "recovery"), (slice(2000, None), "new-normal"), (3990, "end-of-input")],
)
def test_a_closed_incident_says_how_it_ended(detector, trouble, ended_by):
    values, engine = noise(), Engine("s", {"detector": detector})
    values[trouble] += 15
    opened, closed = engine.feed_many(TIMES, values).incidents + engine.finish().incidents
    assert (bool(opened.ended_by), closed.ended_by) == (False, ended_by)


def test_a_backtest_tells_dead_pods_from_the_end_of_the_file_and_does_not_count_them(tmp_path):
    lines = ["series,timestamp,value"]
    for pod in range(30):
        values, last = noise(pod), 1000 if pod < 20 else 1200
        values[last - 5 :] += 40 * (pod == 0 or pod >= 24)
        lines += [f"cpu{{pod=p{pod}}},{time},{value}" for time, value in zip(TIMES[:last], values, strict=False)]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    # In a pool, the pods that die together would be one loss.
    assert main(["backtest", str(tmp_path / "in.csv"), "--output", str(tmp_path / "out"), "--set=peers.across=[]"]) == 0
    rows = [json.loads(line) for file in (tmp_path / "out/groups").iterdir() for line in file.read_text().splitlines()]
    closed = {row["size"]: row for row in rows if row["status"] == "closed"}
    assert (closed[1]["series"], closed[1]["ended_by"]) == (["cpu{pod=p0}"], "series-ended")
    assert closed[6]["ended_by"] == "end-of-input"
    assert "on 6 of 10 pods" in closed[6]["reason"]
