"""Batch studies of AC optimal power flow. These names are the whole public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from batchopf.errors import BatchOpfError, InputError, InputWarning

if TYPE_CHECKING:
    from batchopf.analysis.results import Results, open_results
    from batchopf.cases.case_file import load_case
    from batchopf.cases.model import Case
    from batchopf.execution.run import run
    from batchopf.opf.solution import Solution
    from batchopf.study.definition.sections import Study
    from batchopf.study.definition.study_file import load_study
    from batchopf.study.variants.solving import solve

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
    "Results": "analysis.results",
    "Solution": "opf.solution",
    "Study": "study.definition.sections",
    "load_case": "cases.case_file",
    "load_study": "study.definition.study_file",
    "open_results": "analysis.results",
    "run": "execution.run",
    "solve": "study.variants.solving",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
