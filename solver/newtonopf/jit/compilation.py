"""How kernels are compiled, and where the compiled code is kept."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from newtonopf.jit.linking import EntryCompiler, InlinedCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Packages that nothing else in the solver calls. Each is compiled when it is first used.
_ADDITIONS = {"cuts", "lanes", "powerflow"}

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # No fastmath: with it, the last digits depend on the processor and on what was compiled first.
    # Without Numba's runtime a kernel cannot allocate, and pays for no reference counts.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


class _Kernel(CPUDispatcher):
    """Has no machine code of its own, so a call from Python, as in a test, compiles a copy."""

    @cached_property
    def _standalone(self) -> Any:
        return numba.njit(**_OPTIONS, pipeline_class=EntryCompiler)(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._standalone(*arguments)


def _callee(function: Function, compiler: Any, **options: Any) -> Function:
    options |= _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
    return cast(Function, _Kernel(function, targetoptions=options, pipeline_class=compiler))


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call. Its code is cached as part of theirs."""
    return _callee(function, KernelCompiler)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return _callee(function, InlinedCompiler, forceinline=True)


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls, and keep it on disk if there is anywhere to write.

    Kernels cannot call it, because its cached form is machine code alone.
    """
    dispatcher = numba.njit(**_OPTIONS, pipeline_class=EntryCompiler)(function)
    folder = cache_folder(function.__module__.partition(".")[2].partition(".")[0])
    if folder is not None:
        # Numba reads this global once, here; other libraries' kernels must not land in our folder.
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = previous
    return cast(Function, dispatcher)


@cache
def cache_folder(package: str = "") -> Path | None:
    """A writable folder named after the sources that a package may call: Numba misses changes in callees."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    top = Path(__file__).parents[1]
    for source in sorted(top.rglob("*.py")):
        if source.relative_to(top).parts[0] not in _ADDITIONS - {package}:
            digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so another user's folder must never be trusted.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "newtonopf"
    home = os.path.expanduser("~")  # noqa: PTH111  (Path.home raises where there is no home)
    if home != "~":
        yield Path(home) / ".cache" / "newtonopf"
    user = os.getuid() if hasattr(os, "getuid") else ""
    yield Path(tempfile.gettempdir()) / f"newtonopf-{user}"
