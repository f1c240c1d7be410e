"""AC optimal power flow by Newton's method: arrays in, arrays out, in per unit."""

from newtonopf.jit.structs import zeros
from newtonopf.model.islands import label_islands
from newtonopf.preparation import prepare
from newtonopf.problem import (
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
from newtonopf.result import NEGLIGIBLE, Effort, Point, Result, Values
from newtonopf.search.progress import LOG_COLUMNS
from newtonopf.settings import Algorithm, Settings
from newtonopf.solver import Solver

__all__ = [
    "LOG_COLUMNS",
    "NEGLIGIBLE",
    "Algorithm",
    "Bounds",
    "Branches",
    "Buses",
    "Control",
    "Coupling",
    "Effort",
    "FlowMeasure",
    "Layout",
    "Point",
    "Problem",
    "Result",
    "Role",
    "Settings",
    "Solver",
    "Sum",
    "Values",
    "label_islands",
    "prepare",
    "zeros",
]
