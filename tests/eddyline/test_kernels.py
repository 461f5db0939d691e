import hashlib
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import grimp
import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

import eddyline
from eddyline.kernels import sources

SCORES = """
import numpy as np
from eddyline import Engine

values = 50 + 10 * np.sin(np.arange(2000) / 7.6) + np.random.default_rng(0).normal(size=2000)
for point in Engine().feed_many(60_000 * np.arange(2000), values).scores:
    print(point)
"""


def test_the_run_that_compiles_the_kernels_gives_the_same_bits_as_one_that_loads_them(cache):
    """Compiling takes a minute. So that run's kernels and scores are kept until anything that made them changes."""
    package = Path(eddyline.__file__).parent
    weights = [path for path in package.glob("detectors/auto/*") if path.is_file()]
    files = sorted({*sources(package / "detectors/auto/detector.py"), *sources(package / "engine/api.py"), *weights})
    made_of = [SCORES, sys.version, numba.__version__, np.__version__, get_host_cpu_features(), str(package)]
    key = hashlib.sha256(repr(made_of).encode() + b"".join(map(Path.read_bytes, files))).hexdigest()
    folder = cache.mkdir("kernels")

    def scores():
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
        return subprocess.check_output([sys.executable, "-c", SCORES], env=env)

    if not (folder / key).exists():
        shutil.rmtree(folder)
        compiled = scores()
        (folder / key).write_bytes(compiled)
    compiled = (folder / key).read_bytes().splitlines()
    assert len(compiled) == 2000
    assert list(folder.rglob("*.nbc"))
    assert scores().splitlines() == compiled


def test_a_kernels_cache_depends_on_every_module_that_the_import_linter_sees_it_import():
    def file(module):
        return Path(find_spec(module).origin)

    graph = grimp.build_graph("eddyline", exclude_type_checking_imports=True, cache_dir=None)
    compiled = graph.find_modules_that_directly_import("eddyline.kernels")
    assert len(compiled) > 40
    for module in compiled:
        assert set(map(file, graph.find_upstream_modules(module))) <= sources(file(module)), module
