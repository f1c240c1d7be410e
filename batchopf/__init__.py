"""Batch studies of AC optimal power flow. These names are the whole public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from batchopf.errors import BatchOpfError, InputError, InputWarning

if TYPE_CHECKING:
    from batchopf.cases.load import load_case
    from batchopf.cases.model import Case
    from batchopf.execution.driver import run
    from batchopf.opf.solution import Solution, solve
    from batchopf.results.reader import Results, open_results
    from batchopf.study.definition import Study
    from batchopf.study.load import load_study

__all__ = [
    "BatchOpfError",
    "Case",
    "InputError",
    "InputWarning",
    "Results",
    "Solution",
    "Study",
    "load_case",
    "load_study",
    "open_results",
    "run",
    "solve",
]

# Imported on first use, so that `--help` and each worker pay only for what they need.
_HOMES = {
    "Case": "cases.model",
    "Results": "results.reader",
    "Solution": "opf.solution",
    "Study": "study.definition",
    "load_case": "cases.load",
    "load_study": "study.load",
    "open_results": "results.reader",
    "run": "execution.driver",
    "solve": "opf.solution",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
