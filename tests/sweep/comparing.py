"""A study's batch answers beside those of one solve at a time, each from cold."""

from typing import NamedTuple

from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.solver import CaseSolver
from batchopf.sweep.sweeper import Sweeper

SAME_COST = 1e-7


def in_batches(space, ids=None):
    """Each scenario's id and outcome."""
    for solved in Sweeper(space).solve_all(range(len(space)) if ids is None else ids):
        for row, scenario_id in enumerate(solved.ids.tolist()):
            yield scenario_id, solved.outcomes[row]


def used_constant_factors_alone(outcome):
    return outcome.iterations_constant == outcome.iterations_decoupled + outcome.iterations_coupled


class Pair(NamedTuple):
    scenario_id: int
    batch: Outcome
    alone: Outcome

    @property
    def excess(self):
        """Of the batch's objective over the other's, as a share."""
        ours, theirs = (one.cost + one.penalty_cost for one in (self.batch, self.alone))
        return (ours - theirs) / max(abs(theirs), 1.0)

    @property
    def difference(self):
        if self.batch.status != self.alone.status or self.batch.status == "failed":
            return "status"
        if abs(self.excess) > SAME_COST:
            return "cost"
        return "binding set" if self.batch.binding_set != self.alone.binding_set else None


def pairs(space):
    solver = CaseSolver(space.variants["base"], space.options)
    for scenario_id, outcome in in_batches(space):
        scenario = space[scenario_id]
        case = solver.without_stranded_units(scenario.case, 1, scenario.intact_case, None)
        yield Pair(scenario_id, outcome, solver.solve(case))
