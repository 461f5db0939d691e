"""The project outside its checkout."""

import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from eddyline.outputs import streams
from tests.launch import eddyline

ROOT = Path(__file__).parent.parent


@pytest.mark.flink
def test_a_wheel_installs_and_runs_the_job_elsewhere(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    wheel = next(tmp_path.glob("*.whl"))
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith((".pyc", ".nbi", ".nbc"))]
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    python = venv / "bin" / "python"
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", wheel], check=True)
    # The dependencies are borrowed, as installing them again would take minutes. The checkout is not on this path.
    packages = next(venv.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    (tmp_path / "cpu.csv").write_text(
        "timestamp,value\n" + "".join(f"{1_700_000_000 + i},{i % 7}\n" for i in range(900))
    )

    options = {"cwd": tmp_path, "command": venv / "bin" / "eddyline"}
    eddyline("run", "cpu.csv", "--output", "out", "--detector", "mad", **options)
    assert streams.count(tmp_path / "out", "scores") == 900
    assert (tmp_path / "out" / "report.html").exists()
    assert list(packages.rglob("mad*.nbi")), "the workers must have used this copy"


@pytest.mark.slow
def test_kernels_compile_once_where_the_package_cannot_be_written(tmp_path):
    copy = tmp_path / "site" / "eddyline"
    shutil.copytree(ROOT / "eddyline", copy, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions would not stop root, but a file in the place of the cache folder stops anyone.
    for package in list(copy.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    env = os.environ | {"PYTHONPATH": str(copy.parent), "XDG_CACHE_HOME": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    program = [sys.executable, "-P", "-c", "import eddyline; eddyline.Engine('s', {'detector': 'mad'}).feed(0, 1.0)"]
    first, second = (subprocess.run(program, env=env, capture_output=True, text=True, check=True).stdout for _ in "12")
    assert "data saved" in first
    assert "data loaded" in second
    assert "data saved" not in second


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_what_it_imports_has_changed(tmp_path):
    (package := tmp_path / "eddyline").mkdir()
    shutil.copy(ROOT / "eddyline" / "kernels.py", package)
    (package / "__init__.py").touch()
    (package / "middle.py").write_text("from eddyline.inner import ANSWER")
    (package / "outer.py").write_text(
        "from eddyline.kernels import kernel\nfrom eddyline.middle import ANSWER\n@kernel\ndef ask(): return ANSWER"
    )
    program = [sys.executable, "-B", "-c", "from eddyline.outer import ask; print(ask())"]
    for answer in (1, 2):
        (package / "inner.py").write_text(f"ANSWER = {answer}")
        assert int(subprocess.check_output(program, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "."})) == answer
    assert list(package.rglob("outer*.nbi"))


@pytest.mark.parametrize(
    ("setting", "cure"), [("PYTHON=false", "Python 3.11 or 3.12"), ("JAVA_HOME=/nowhere", "needs Java 17")]
)
def test_make_says_in_one_line_what_to_install(setting, cure):
    env = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")} | dict([setting.split("=")])
    done = subprocess.run(["make", "prerequisites"], cwd=ROOT, env=env, capture_output=True, text=True, check=False)
    assert done.returncode
    assert (done.stdout + done.stderr).count("\n") == 1
    assert cure in done.stderr
