"""A batch's rows, and making one of them the problem."""

from __future__ import annotations

from newtonopf.jit.compilation import entry_point, kernel
from newtonopf.jit.structs import zeros
from newtonopf.problem import Batch, Problem

# Rows of a batch times its buses. More would leave the processor's cache, and fewer leave lanes idle.
_BUS_ROWS, _FEWEST_ROWS, _MOST_ROWS = 128_000, 16, 512


def new_batch(problem: Problem) -> Batch:
    buses = len(problem.buses.p_demand)
    rows = min(max(_BUS_ROWS // buses, _FEWEST_ROWS), _MOST_ROWS)
    return Batch(
        **zeros((rows, buses), "energised p_demand q_demand spillable"),
        **zeros((rows, len(problem.branches.r)), "in_service"),
        **zeros((rows, len(problem.controls.lower)), "lower upper may_yield"),
        **zeros((rows, len(problem.couplings.lower)), "coupling_lower coupling_upper"),
    )


@entry_point
def select(batch: Batch, row: int, problem: Problem) -> None:
    copy_row(batch, row, problem)


@kernel
def copy_row(batch: Batch, row: int, problem: Problem) -> None:
    buses, controls, couplings = problem.buses, problem.controls, problem.couplings
    for bus in range(len(buses.p_demand)):
        buses.energised[bus], buses.spillable[bus] = batch.energised[row, bus], batch.spillable[row, bus]
        buses.p_demand[bus], buses.q_demand[bus] = batch.p_demand[row, bus], batch.q_demand[row, bus]
    for branch in range(len(problem.branches.r)):
        problem.branches.in_service[branch] = batch.in_service[row, branch]
    for control in range(len(controls.lower)):
        controls.lower[control], controls.upper[control] = (
            batch.lower[row, control],
            batch.upper[row, control],
        )
        controls.may_yield[control] = batch.may_yield[row, control]
    for coupling in range(len(couplings.lower)):
        couplings.lower[coupling] = batch.coupling_lower[row, coupling]
        couplings.upper[coupling] = batch.coupling_upper[row, coupling]
