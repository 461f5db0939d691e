import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eddyline
from eddyline.engine import training
from tests.conftest import PLUGIN


@pytest.mark.parametrize(
    ("file", "addition"),
    [
        ("eddyline/detectors/shared/isolation_trees.py", "LARGEST = 1e20"),
        ("z_score_plugin.py", "ZScore.level = 0.6"),
        ("eddyline_test_plugin-1.dist-info/METADATA", "Requires-Dist: msgspec>=0.1"),
    ],
)
def test_only_the_same_code_shares_a_model(tmp_path, file, addition):
    def digest():
        script = "from eddyline.engine import training; print(training.digest(b'request'))"
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-P", "-c", script], env=env, text=True).strip()

    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(eddyline.__file__).parent, tmp_path / "eddyline", ignore=ignore)
    shutil.copytree(PLUGIN, tmp_path, ignore=ignore, dirs_exist_ok=True)
    assert digest() == training.digest(b"request")
    with (tmp_path / file).open("a") as source:
        print(addition, file=source)
    assert digest() != training.digest(b"request")
