import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import grimp
import pytest

from eddyline.kernels import sources

SCORES = """
import numpy as np
from eddyline import Engine

values = 50 + 10 * np.sin(np.arange(2000) / 7.6) + np.random.default_rng(0).normal(size=2000)
for point in Engine().feed_many(60_000 * np.arange(2000), values).scores:
    print(point)
"""


@pytest.mark.slow
def test_the_run_that_compiles_the_kernels_gives_the_same_bits_as_one_that_loads_them(tmp_path):
    def scores():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", SCORES], env=env).splitlines()

    compiled = scores()
    assert len(compiled) == 2000
    assert list(tmp_path.rglob("*.nbc"))
    assert scores() == compiled


def test_a_kernels_cache_depends_on_every_module_that_the_import_linter_sees_it_import():
    def file(module):
        return Path(find_spec(module).origin)

    graph = grimp.build_graph("eddyline", exclude_type_checking_imports=True, cache_dir=None)
    compiled = graph.find_modules_that_directly_import("eddyline.kernels")
    assert len(compiled) > 40
    for module in compiled:
        assert set(map(file, graph.find_upstream_modules(module))) <= sources(file(module)), module
