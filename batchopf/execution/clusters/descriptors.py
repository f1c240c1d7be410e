"""The limit on open files. Each worker holds several sockets of the scheduler, which is in the driver."""

import sys
from collections.abc import Callable
from contextlib import suppress

_FOR_EACH_WORKER = 4
_FOR_THE_REST = 128
_PLENTY = 65_536
_MOST_ON_MACOS = 10_240  # whatever its hard limit claims


def raise_open_file_limit(n_workers: int, warn: Callable[[str], None]) -> None:
    """Go as far as the hard limit allows, and say so if that is too few."""
    if sys.platform == "win32":
        return
    import resource

    needed = _FOR_THE_REST + _FOR_EACH_WORKER * n_workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    for wanted in (max(needed, _PLENTY), _MOST_ON_MACOS):
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if allowed > soft:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
                soft = allowed
    if soft < needed:
        warn(
            f"This machine allows {soft:,} open files (`ulimit -Hn`), which is enough for about "
            f"{max(soft - _FOR_THE_REST, 0) // _FOR_EACH_WORKER:,} workers, not {n_workers:,}. "
            f"Use fewer, or have the limit raised to {needed:,}."
        )
