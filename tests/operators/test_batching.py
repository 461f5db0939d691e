import json
import subprocess
import sys
from collections import defaultdict

import msgspec
import numpy as np
import pytest

from eddyline import Engine
from tests.operators.rounds_job import ROWS, SERIES

#: With the separators of a batch, and characters that Java and Python spell differently.
NAMES = ["plain", "größe", "温度{a=1}", "disk 💾", "a\x1db", "a\x1fb", "tab\tbed", "wide" * 200]


@pytest.mark.flink
def test_batches_keep_each_series_state_under_its_own_key_whatever_its_name(tmp_path):
    times, values = 1_700_000_000_000 + 1000 * np.arange(400), np.random.default_rng(0).normal(size=(len(NAMES), 400))
    records = [
        json.dumps({"series": name, "timestamp": time, "value": value})
        for time, row in zip(times.tolist(), values.T, strict=True)
        for name, value in zip(NAMES, row, strict=True)
    ]
    (tmp_path / "records.json").write_text(json.dumps(records))
    subprocess.run([sys.executable, "-m", "tests.operators.batched_job", tmp_path], check=True)

    lines = json.loads((tmp_path / "scores.json").read_text())
    for name, row in zip(NAMES, values, strict=True):
        expected = Engine(name, {"detector": "z-score"}).feed_many(times, row).scores
        found = [line for line in lines if json.loads(line)["series"] == name]
        assert found == [msgspec.json.encode(score).decode() for score in expected]


@pytest.mark.flink
def test_a_job_that_is_behind_gets_each_row_once_in_order_and_ahead_of_its_watermark(tmp_path):
    subprocess.run([sys.executable, "-m", "tests.operators.rounds_job", tmp_path], check=True)

    calls, seen = json.loads((tmp_path / "calls.json").read_text()), defaultdict(list)
    for watermark, numbers in calls:
        for series, stretch in numbers.items():
            assert stretch[0] > watermark
            seen[int(series)] += stretch
    assert seen == {series: list(range(series, ROWS, SERIES)) for series in range(SERIES)}
    assert calls[-1][0] > 0
    assert max(len(stretch) for _, numbers in calls for stretch in numbers.values()) > 10
