"""A planner's questions, each answered by streaming over the parts. `Results` documents the answers."""

from batchopf.analysis.queries.binding_limits import first_binding, limits, shortfalls
from batchopf.analysis.queries.binding_sets import regimes
from batchopf.analysis.queries.ranking import contingencies
from batchopf.analysis.queries.totals import by_bus, expected

__all__ = ["by_bus", "contingencies", "expected", "first_binding", "limits", "regimes", "shortfalls"]
