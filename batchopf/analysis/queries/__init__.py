"""A planner's questions, each answered by streaming over the parts. `Results` documents the answers."""

from batchopf.analysis.queries.binding_limits import first_binding, limits
from batchopf.analysis.queries.binding_sets import regimes
from batchopf.analysis.queries.exceeded import overloads, voltage_violations
from batchopf.analysis.queries.giving_way import shortfalls
from batchopf.analysis.queries.ranking import contingencies
from batchopf.analysis.queries.spreads import by_bus, by_interface
from batchopf.analysis.queries.totals import expected

__all__ = [
    "by_bus",
    "by_interface",
    "contingencies",
    "expected",
    "first_binding",
    "limits",
    "overloads",
    "regimes",
    "shortfalls",
    "voltage_violations",
]
