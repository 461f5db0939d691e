"""How Eddyline compiles a function."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

# Numba's import fails unless `print` is found in its own module, and PyFlink's process mode replaces it with a method.
vars(sys.modules[print.__module__]).setdefault("print", print)

from numba import njit  # noqa: E402

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^ *(?:from|import) eddyline([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile with strict floating point. Division by zero gives inf or NaN, as in NumPy, and never raises.

    No kernel may use `fastmath`. Numba optimises a function again within each caller, and which copy runs depends on
    what was cached, so a sum that may be reordered has other last bits in the first run than in later ones.
    """
    return _compile(function, counting=True)


def lean_kernel(function: F) -> F:
    """A kernel that neither makes an array nor returns one, and so need not count the references to those it is given.

    Each count is an atomic instruction. They add up where arrays are passed on or sliced for every point.
    """
    return _compile(function, counting=False)


def _compile(function: F, counting: bool) -> F:
    compiled = njit(cache=True, nogil=True, error_model="numpy", _nrt=counting)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT
        # Numba's cache looks at the kernel's own file alone, yet holds the code and constants that it took from
        # others. It outlives an upgrade, after which old and new code would be mixed.
        compiled._cache._cache_file._source_stamp = _stamp(Path(function.__code__.co_filename))
    return cast(F, compiled)


def sources(path: Path) -> set[Path]:
    """A module's file, and those of all that it imports from this package, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _imports(path: Path) -> frozenset[Path]:
    """Found by their spelling, since parsing every module would slow each start."""
    places = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        members = [place / name for name in re.findall(r"(?<!as )\b(?!as\b)\w+", names)]
        places += [member if _file(member) else place for member in members] or [place]
    return frozenset(filter(None, map(_file, places)))


@cache
def _file(module: Path) -> Path | None:
    return next((path for path in (module.with_suffix(".py"), module / "__init__.py") if path.is_file()), None)


@cache
def _stamp(path: Path) -> bytes:
    return hashlib.sha256(b"".join(source.read_bytes() for source in sorted(sources(path)))).digest()
