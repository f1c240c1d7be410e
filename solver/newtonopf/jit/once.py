"""Compile a group of entry points once, however many processes ask at the same time."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock

from newtonopf.jit.compilation import cache_folder

Signatures = dict[Any, tuple[Any, ...]]  # each entry point's argument types, a Struct by its class

# Seconds. A lock can outlive its holder on NFS, and compiling twice is better than waiting for ever.
LONGEST_WAIT = 300.0


class _NotCachedError(Exception):
    pass


class _CacheOnly(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _NotCachedError

    def on_end(self, _: event.Event) -> None:
        pass


def compile_once(signatures: Signatures, announce: Callable[[], None] = lambda: None) -> None:
    """Only Numba knows whether its cache fits this processor and install, so it is asked first."""
    if all(function.signatures for function in signatures):
        return None
    with contextlib.suppress(_NotCachedError), event.install_listener("numba:compile", _CacheOnly()):
        return _compile(signatures)
    announce()
    with _alone(), _without_collections(), _remembering_overloads():
        return _compile(signatures)


def _compile(signatures: Signatures) -> None:
    for function, arguments in signatures.items():
        function.compile(tuple(getattr(kind, "_numba_type_", kind) for kind in arguments))


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Numba makes millions of objects that it keeps, and Python would search them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _remembering_overloads() -> Iterator[None]:
    """Numba tries some twenty overloads afresh at every index and operator, with the same few types."""
    kind: Any = types.Function
    resolve, known = kind.get_call_type, dict[Any, Any]()

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = function, id(function), len(function.templates), tuple(arguments), tuple(dict(keywords).items())
        if known.get(key) is None:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    with global_compiler_lock:  # so that no other thread's compiling meets it
        kind.get_call_type = remembered
        try:
            yield
        finally:
            del kind.get_call_type


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """Wait for any other process that is filling the cache. With no lock to be had, compile anyway."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        if (folder := cache_folder()) is not None:
            with contextlib.suppress(OSError, NotImplementedError):  # a time-out is an OSError
                stack.enter_context(FileLock(folder / "lock", timeout=LONGEST_WAIT))
        yield
