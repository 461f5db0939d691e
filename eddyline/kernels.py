"""How Eddyline compiles a function."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

# Numba's import fails unless `print` is found in its own module, and PyFlink's process mode replaces it with a method.
vars(sys.modules[print.__module__]).setdefault("print", print)

from numba import njit, types  # noqa: E402
from numba.core.codegen import JITCodeLibrary  # noqa: E402
from numba.core.compiler import Compiler  # noqa: E402
from numba.core.registry import CPUDispatcher  # noqa: E402

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^ *(?:from|import) eddyline([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile with strict floating point. Division by zero gives inf or NaN, as in NumPy, and never raises.

    No kernel may use `fastmath`. A function is optimised anew within each outermost caller, so a sum that may be
    reordered would have other last bits in one than in another.
    """
    return _compile(function, counting=True)


def lean_kernel(function: F) -> F:
    """A kernel that neither makes an array nor returns one, and so need not count the references to those it is given.

    Each count is an atomic instruction. They add up where arrays are passed on or sliced for every point.
    It keeps Python's lock, since it is brief and may wait for milliseconds to get that back.
    """
    return _compile(function, counting=False)


def _compile(function: F, counting: bool) -> F:
    options = {"error_model": "numpy", "_nrt": counting, "no_cfunc_wrapper": True}
    compiled = njit(cache=True, nogil=counting, **options)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT
        compiled.__class__, compiled.options = _Kernel, options
        # Numba's cache looks at the kernel's own file alone, yet holds the code and constants that it took from
        # others. It outlives an upgrade, after which old and new code would be mixed.
        compiled._cache._cache_file._source_stamp = _stamp(Path(function.__code__.co_filename))
    return cast(F, compiled)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls the cached machine code, and other kernels a twin that is only ever linked into them.

    Numba would otherwise optimise a function, and make machine code of it, once more at each level of its callers.
    """

    @cached_property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._twin)

    @cached_property
    def _twin(self) -> Any:
        return njit(pipeline_class=_CalleeCompiler, no_cpython_wrapper=True, **self.options)(self.py_func)


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.library, state.flags.no_compile = _CalleeLibrary(state.targetctx.codegen(), function.__name__), True
        # Callers look a function up by its entry point, which must be a built-in and is here never called.
        result = super().compile_extra(function)._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _CalleeLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Leaves the optimising across functions, and the machine code, to the outermost caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
