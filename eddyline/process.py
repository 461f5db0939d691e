"""Settings for a whole process. Only processes that are Eddyline's own take them, never a program that imports it."""

import atexit
import ctypes
import gc
import os
import sys
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune() -> None:
    """The sooner it is called, the more imports it helps."""
    # The work for a point is far too small to share out, and idle BLAS threads spin. This holds for workers too.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    atexit.register(gc.freeze)  # Or Python would look through every object once more as it exits.
    # Files are read in chunks of megabytes. glibc would hand each back to the system, and fault the next one in.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 1 << 24)
        mallopt(_M_TRIM_THRESHOLD, 1 << 26)


def collect_seldom() -> None:
    """At Python's default of 700, looking for cycles takes a third of the time that the imports do."""
    gc.set_threshold(50_000)


def import_without(optional: str, module: str) -> None:
    """Import a module as if a package that it only tries, and that is slow to import, were not installed."""
    sys.modules.setdefault(optional, None)  # type: ignore[arg-type]
    try:
        import_module(module)
    finally:
        if sys.modules[optional] is None:
            del sys.modules[optional]


def release_memory() -> None:
    """Collect garbage, and hand what is free back to the system, which glibc does only at the end of a heap."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
