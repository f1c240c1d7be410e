"""A quicker start and exit for the processes that are batchopf's own."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder


@contextmanager
def loading_for_good() -> Iterator[None]:
    """What is loaded here is never garbage, so spare the collector from walking it, now and later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def hiding(*packages: str) -> Iterator[None]:
    """From libraries that load them only because they are installed. Afterwards they import as usual."""

    class Refusal(MetaPathFinder):
        def find_spec(self, name: str, *_: object, **__: object) -> None:
            if name in packages:
                raise ModuleNotFoundError(f"{name} is not needed yet", name=name)

    sys.meta_path.insert(0, refusal := Refusal())
    try:
        yield
    finally:
        sys.meta_path.remove(refusal)
