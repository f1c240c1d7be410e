"""AC optimal power flow by Newton's method: arrays in, arrays out, in per unit."""

from newtonopf.jit.structs import zeros
from newtonopf.model.data import STRICT
from newtonopf.model.islands import label_islands
from newtonopf.model.relaxation import NEGLIGIBLE
from newtonopf.model.selection import new_batch, select
from newtonopf.preparation import prepare
from newtonopf.problem import (
    Batch,
    Bounds,
    Branches,
    Buses,
    Control,
    Coupling,
    FlowMeasure,
    Layout,
    Problem,
    Role,
    Sum,
)
from newtonopf.result import Effort, Minimum, Point, Result, Start
from newtonopf.search.progress import LOG_COLUMNS
from newtonopf.settings import Algorithm, Settings
from newtonopf.solver import BatchResult, Solver
from newtonopf.values import Values

__all__ = [
    "LOG_COLUMNS",
    "NEGLIGIBLE",
    "STRICT",
    "Algorithm",
    "Batch",
    "BatchResult",
    "Bounds",
    "Branches",
    "Buses",
    "Control",
    "Coupling",
    "Effort",
    "FlowMeasure",
    "Layout",
    "Minimum",
    "Point",
    "Problem",
    "Result",
    "Role",
    "Settings",
    "Solver",
    "Start",
    "Sum",
    "Values",
    "label_islands",
    "new_batch",
    "prepare",
    "select",
    "zeros",
]
