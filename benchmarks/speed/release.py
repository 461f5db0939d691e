"""The previous release, as a baseline. It runs from its own folder, on this environment's libraries."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks import ROOT

PRESENT = ROOT
VERSION, COMMIT = "0.2.0", "5532560"
#: What it needs and this environment lacks.
_LIBRARIES = ("cheroot==11.1.2", "jaraco-functools==4.6.0", "more-itertools==11.2.1")


def previous(folder: Path) -> Path:
    """Its source, with its kernels compiled. EDDYLINE_PREVIOUS may name a folder that has both."""
    root = Path(os.environ.get("EDDYLINE_PREVIOUS") or folder / VERSION)
    if not root.exists():
        root.mkdir()
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], cwd=root, input=archive, check=True)
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", root, *_LIBRARIES], check=True)
        subprocess.run([sys.executable, "-m", "jobs", "compile"], cwd=root, env=environment(root), check=True)
    return root


def environment(root: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(root)}
