"""How elements are named for people. Rows given here count from 0; those shown count from 1."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Branches, Case, DcLines


def bus_label(case: Case, row: int) -> str:
    """`bus 4`, or `bus 4 (Riverside)`."""
    name = case.buses.name[row]
    return f"bus {case.buses.number[row]}" + (f" ({name})" if name else "")


def generator_label(case: Case, row: int) -> str:
    """`gen 2 at bus 4`, or `gen 2 'G1' at bus 4 (Riverside)`."""
    units = case.generators
    name = f" '{units.name[row]}'" if units.name[row] else ""
    return f"gen {row + 1}{name} at {bus_label(case, _bus_row(case, units.bus[row]))}"


def branch_label(case: Case, row: int) -> str:
    """`branch 7 (4-5)`, or `branch 7 (4 Riverside - 5 Hill, circuit 2)`."""
    name = case.branches.name[row]
    circuit = f", circuit {name}" if name else ""
    return f"branch {row + 1} ({_ends(case, case.branches, row)}{circuit})"


def dc_line_label(case: Case, row: int) -> str:
    return f"DC line {row + 1} ({_ends(case, case.dc_lines, row)})"


def _ends(case: Case, table: Branches | DcLines, row: int) -> str:
    numbers = table.from_bus[row], table.to_bus[row]
    names = [case.buses.name[_bus_row(case, number)] for number in numbers]
    ends = (f"{number} {name}".rstrip() for number, name in zip(numbers, names, strict=True))
    return (" - " if any(names) else "-").join(ends)


def _bus_row(case: Case, number: int) -> int:
    return int(np.argmax(case.buses.number == number))
