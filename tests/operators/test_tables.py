import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eddyline
from eddyline.outputs import streams
from eddyline.records import ROWS
from jobs.runtime.jvm import worker_environment

ROOT = Path(__file__).parents[2]
SETTINGS = {
    "apart": {"detector": "mad", "series": [{"match": "disk*", "limits": {"high": 100}}]},
    "joint": {"input.multivariate": True, "input.series": "pod", "peers.across": []},
}


def fleet():
    """Three pods go wrong, and again after a deploy. The disk of one fills up, and some cells are empty."""
    times, random = pd.date_range("2026-03-02", periods=700, freq="min"), np.random.default_rng(0)
    frame = pd.DataFrame({"time": times}).merge(pd.DataFrame({"pod": ["a", "b", 'c"é']}), "cross")
    step = frame.index // 3
    frame["version"] = np.where(step < 500, "v1", "v2")
    frame["cpu"] = random.normal(50, 1, len(frame)) + 40 * ((step == 400) | ((step >= 505) & (step < 600)))
    frame["disk used"] = (30 + random.normal(0, 0.1, len(frame)) + step / 8 * (frame["pod"] == "a")).round(3)
    frame.loc[::97, "cpu"] = np.nan
    return frame


def plain(rows, columns):
    return sorted(json.dumps({name: row[name] for name in columns}, sort_keys=True) for row in rows)


@pytest.mark.flink
def test_tables_have_the_rows_of_a_backtest_and_the_example_finds_its_incidents(tmp_path):
    (tmp_path / "metrics.csv").write_bytes(subprocess.check_output([sys.executable, ROOT / "examples" / "metrics.py"]))
    (tmp_path / "settings.json").write_text(json.dumps(SETTINGS))
    frame = fleet()
    (tmp_path / "wide.json").write_text(
        "".join(
            json.dumps(row) + "\n"
            for row in frame.astype({"time": str}).astype(object).where(frame.notna(), None).to_dict("records")
        )
    )
    job = [sys.executable, "-m", "tests.operators.sql_job", tmp_path]
    done = subprocess.run(job, cwd=ROOT, env=worker_environment(), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr

    example = eddyline.backtest(pd.read_csv(tmp_path / "metrics.csv"), {"job.report": False}).incidents
    assert len(example) >= 2
    assert sorted(re.findall(r"(?m)^\w+\{host=.*", done.stdout)) == sorted(
        f"{row.series}  {row.start:%Y-%m-%d %H:%M}  {row.reason}" for row in example.itertuples()
    )
    for typed in ("`time` TIMESTAMP_LTZ(3), `dimension` STRING, `value` DOUBLE", "`labels` MAP<STRING, STRING>"):
        assert typed in done.stdout
    assert re.search("live critical .*No point has arrived for 2 seconds", done.stdout)
    for uid, settings in SETTINGS.items():
        expected = eddyline.backtest(frame, {"input.series": ["pod", "version"]} | settings)
        assert len(expected.groups)
        if uid == "apart":
            assert len(expected.pools) and expected.incidents["due"].notna().any() and expected.groups["changes"].any()
        for stream in ROWS:
            wanted = getattr(expected, stream).drop(columns="group", errors="ignore")
            if "ended_by" in wanted:  # Without `live` there are no timers, so no series ends before the input does.
                wanted["ended_by"] = wanted["ended_by"].replace("series-ended", "end-of-input")
            rows = [row for row in streams.rows(tmp_path / uid, stream) if row.get("status", "closed") == "closed"]
            assert plain(rows, wanted) == plain(map(as_flink_writes, wanted.to_dict("records")), wanted), stream


def as_flink_writes(cell):
    if isinstance(cell, dict):
        return {key: as_flink_writes(value) for key, value in cell.items()}
    if isinstance(cell, list):
        return list(map(as_flink_writes, cell))
    if isinstance(cell, pd.Timestamp):
        return f"{cell:%Y-%m-%dT%H:%M:%S.%f}".rstrip("0").rstrip(".") + "Z"
    return None if pd.isna(cell) else cell
