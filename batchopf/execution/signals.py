"""Ctrl-C, a queue's SIGTERM and a closed terminal, as ways to end tidily."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_STOPS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def stops_as_interrupts() -> Iterator[None]:
    """Those that would end the process at once raise KeyboardInterrupt instead. `nohup` still holds."""
    with _handling(signal.default_int_handler, instead_of=signal.SIG_DFL):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a KeyboardInterrupt until the block has ended."""
    received = []
    try:
        with _handling(lambda number, _frame: received.append(number), instead_of=signal.default_int_handler):
            yield
    finally:
        if received:
            raise KeyboardInterrupt


@contextmanager
def _handling(handler: Callable[..., Any], *, instead_of: Any) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other may set handlers
            for number in _STOPS:
                if signal.getsignal(number) == instead_of:
                    stack.callback(signal.signal, number, instead_of)
                    signal.signal(number, handler)
        yield
