"""Would it pay to factorise and solve 4 or 8 scenarios together, one to each vector lane?

Lanes cannot choose their own pivots, so this trial fixes them, which favours it: it shows the most that
could be gained. python -m tests.benchmarks.lanes
"""

import numpy as np
from numba.extending import intrinsic

from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from newtonopf.jit.compilation import inlined, kernel
from newtonopf.model.data import STRICT
from newtonopf.search.barrier import BarrierRun
from newtonopf.sparse.blocks import load_piece, minus, store
from newtonopf.sparse.factors import backward, factorise, forward
from tests.benchmarks.measuring import fastest, row, table
from tests.opf.networks import named, stressed


@intrinsic
def product(_, left, right):
    return left(left, right), lambda _, builder, __, values: builder.fmul(*values)


@intrinsic
def quotient(_, left, right):
    return left(left, right), lambda _, builder, __, values: builder.fdiv(*values)


def lane_solver(lanes):
    """Scalar LDL' inside each block, on arrays whose last axis is the lane."""

    @inlined
    def get(array, index):
        return load_piece(array, lanes * index, lanes)

    @inlined
    def reduce_row(array, target, source, multiple, width):
        for column in range(width):
            store(
                array,
                lanes * (target + column),
                minus(get(array, target + column), product(multiple, get(array, source + column))),
            )

    @kernel
    def solve(pattern, diagonal, upper, vector, entry_of):
        for node in range(pattern.nodes):
            first, last = pattern.row_start[node], pattern.row_start[node + 1]
            for pivot in (0, 2, 1, 3):  # the variables first, which fills in the prices' zero diagonals
                at = 16 * node + 4 * pivot
                for other in range(4):
                    if (other & 1, other) > (pivot & 1, pivot):
                        multiple = quotient(get(diagonal, at + other), get(diagonal, at + pivot))
                        reduce_row(diagonal, 16 * node + 4 * other, at, multiple, 4)
                        reduce_row(vector, 4 * node + other, 4 * node + pivot, multiple, 1)
                        for entry in range(first, last):
                            reduce_row(upper, 16 * entry + 4 * other, 16 * entry + 4 * pivot, multiple, 4)
            for entry in range(first, last):
                later = pattern.column[entry]
                for other in range(pattern.row_start[later], pattern.row_start[later + 1]):
                    entry_of[pattern.column[other]] = other
                for slot in range(4):
                    m0 = quotient(get(upper, 16 * entry + slot), get(diagonal, 16 * node))
                    m1 = quotient(get(upper, 16 * entry + 4 + slot), get(diagonal, 16 * node + 5))
                    m2 = quotient(get(upper, 16 * entry + 8 + slot), get(diagonal, 16 * node + 10))
                    m3 = quotient(get(upper, 16 * entry + 12 + slot), get(diagonal, 16 * node + 15))
                    for pivot, multiple in enumerate((m0, m1, m2, m3)):
                        reduce_row(vector, 4 * later + slot, 4 * node + pivot, multiple, 1)
                    for other in range(entry, last):
                        target = diagonal if other == entry else upper
                        start = 16 * (later if other == entry else entry_of[pattern.column[other]]) + 4 * slot
                        for column in range(4):
                            total, at = get(target, start + column), 16 * other + column
                            total = minus(
                                minus(total, product(m0, get(upper, at))), product(m1, get(upper, at + 4))
                            )
                            total = minus(
                                minus(total, product(m2, get(upper, at + 8))),
                                product(m3, get(upper, at + 12)),
                            )
                            store(target, lanes * (start + column), total)
        for node in range(pattern.nodes - 1, -1, -1):
            for pivot in (3, 1, 2, 0):
                total = get(vector, 4 * node + pivot)
                for other in range(4):
                    if (other & 1, other) > (pivot & 1, pivot):
                        total = minus(
                            total,
                            product(
                                get(diagonal, 16 * node + 4 * pivot + other), get(vector, 4 * node + other)
                            ),
                        )
                    for entry in range(pattern.row_start[node], pattern.row_start[node + 1]):
                        total = minus(
                            total,
                            product(
                                get(upper, 16 * entry + 4 * pivot + other),
                                get(vector, 4 * pattern.column[entry] + other),
                            ),
                        )
                store(
                    vector, lanes * (4 * node + pivot), quotient(total, get(diagonal, 16 * node + 5 * pivot))
                )

    return solve


def compare(name, solvers):
    solver = CaseSolver(named(f"pglib:{name}"), OpfOptions(method="coupled"))
    seconds, outcome = fastest(solver.solve, 5)
    intact, work = solver.attempt(solver.case), solver.engine.work
    outages = np.random.default_rng(1).choice(len(solver.case.branches.r), 96) + 1
    counts = np.array(
        [
            solver.attempt(stressed(solver.case, branches=[one]), intact.point).outcome.iterations_coupled
            for one in outages
        ]
    )

    # W from early in a cold solve, while fixed pivots are still accurate enough to check the answer.
    solver.solve()
    work.load(STRICT, 1 / solver.engine.typical_price, 0.0, None)
    work.open_barrier(3.0, 0.1)
    work.run_barrier(BarrierRun(goal=1e-7, iterations=2, patience=9, highest_price=1e9))
    system, pattern, nodes = work.system, work.model.pattern, work.model.pattern.nodes
    right_side = np.random.default_rng(1).normal(size=4 * nodes)

    def alone():
        vector = right_side.copy()
        factorise(system.whole, system.blocks, system.all_rows)
        forward(system.whole, vector, system.all_rows)
        backward(system.whole, vector, system.all_rows)
        return vector

    single, expected = fastest(alone, 50)
    share, cells = single * outcome.iterations_coupled / seconds, []
    keys = [
        np.repeat(np.arange(nodes), np.diff(starts)) * nodes + columns
        for starts, columns in (
            (pattern.row_start, pattern.column),
            (pattern.edge_start, pattern.edge_column),
        )
    ]
    upper = np.zeros((len(pattern.column), 16))
    upper[np.searchsorted(*keys)] = system.blocks[16 * nodes :].reshape(-1, 16)
    for lanes, solve in solvers.items():
        times = []
        for _ in range(20):
            arrays = [
                np.repeat(array.ravel(), lanes) for array in (system.blocks[: 16 * nodes], upper, right_side)
            ]
            times.append(fastest(lambda: solve(pattern, *arrays, np.zeros(nodes, np.uint32)), 1)[0])  # noqa: B023
        np.testing.assert_allclose(
            arrays[2][lanes - 1 :: lanes], expected, atol=1e-4 * np.abs(expected).max()
        )
        gain, busy = single * lanes / min(times), counts.mean() / counts.reshape(-1, lanes).max(axis=1).mean()
        cells += [f"{gain:.2f}×", f"{busy:.0%}", f"{1 / (1 - share + share / gain):.2f}×"]
    row(name, f"{1e6 * single:,.0f}", f"{share:.0%}", *cells)


if __name__ == "__main__":
    columns = [
        f"{lanes}: {what}"
        for lanes in (4, 8)
        for what in ("gain on that", "lanes busy", "gain on a solve, all busy")
    ]
    table("Scenarios in vector lanes", "Network", "Factorise and solve, µs", "Share of a solve", *columns)
    solvers = {lanes: lane_solver(lanes) for lanes in (4, 8)}
    for name in ("case118_ieee", "case500_goc", "case1354_pegase", "case2000_goc"):
        compare(name, solvers)
