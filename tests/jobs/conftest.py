import json
from types import SimpleNamespace

import numpy as np
import pytest

from tests.launch import eddyline, sorted_outputs
from tests.pooled import line, rolling

SETTINGS = """
drift = "ks"
detector = "z-score"
job.checkpoint_interval = "300ms"
job.report = false

[[series]]
match = "forest"
detector = "isolation-forest"

[[series]]
match = "default"
detector = "auto"
drift = "detector"
"""
NAMES = ["plain", "forest", "default", 'odd "name"\twith é, 🦊 and \\', " spaced ", "vector"]
POINTS = 2400


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """Series that shift and spike, with missing values and bad records, and what `backtest` makes of them."""
    folder, random = tmp_path_factory.mktemp("case"), np.random.default_rng(0)
    values = random.normal(size=(POINTS, len(NAMES), 2)).round(3)
    values[1300:] += 8
    values[[900, 2100, POINTS - 2]] += 25
    lines = []
    for step, row in enumerate(values.tolist()):
        for name, (a, b) in zip(NAMES, row, strict=True):
            value = None if step % 500 == 7 else {"a": a, "b": b} if name == "vector" else a
            lines.append(json.dumps({"series": name, "timestamp": 1_700_000_000 + 60 * step, "value": value}))
    # A bad deploy, which is under way when the tests of recovery interrupt the job.
    deploy = sorted(rolling(4, 200, 240, 140), key=lambda point: point.time)
    for place, point in enumerate(deploy):
        lines.insert(1000 + 3 * place, line(point))
    lines[5000:5000] = ["{not json", '{"series": "plain", "timestamp": "never", "value": 1}']
    (folder / "input.jsonl").write_text("\n".join(lines) + "\n")
    (folder / "settings.toml").write_text(SETTINGS)
    arguments = (folder / "input.jsonl", "--config", folder / "settings.toml")
    eddyline("backtest", *arguments, "--output", folder / "backtest")
    expected = sorted_outputs(folder / "backtest")
    assert len(expected["scores"]) == POINTS * len(NAMES) + len(deploy)
    assert len(expected["pools"]) == 240
    assert len(expected["rejected"]) == 2
    assert max(json.loads(row)["size"] for row in expected["groups"]) > 2
    assert {json.loads(row)["series"] for row in expected["drift"]} >= set(NAMES) - {"default"}
    return SimpleNamespace(arguments=arguments, expected=expected, points=len(expected["scores"]))


@pytest.fixture
def faults(tmp_path):
    """The folder whose files make the detector `z-score` misbehave."""
    (tmp_path / "faults").mkdir()
    return tmp_path / "faults"
