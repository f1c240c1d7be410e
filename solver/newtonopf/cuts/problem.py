"""What cuts add to a problem. With d the move of some quantities from a centre, it also minimises

    sum of stiffness * d^2 / 2  +  for each group, the cost of its excess
    where  value + slopes . d <= its group's excess, for each cut,  and  excess >= 0

An excess has a convex piecewise-linear cost. Each cut is a dense sum, and each excess a control.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from newtonopf.jit.structs import Floats, Indices, Table
from newtonopf.problem import Control, Layout, Role, Sum

KINKS = 9  # in the cost of each excess


class Cuts(NamedTuple):
    columns: Indices  # of `Values.quantity`: controls and voltages
    centre: Floats
    stiffness: Floats
    # A row for each cut.
    value: Floats
    slopes: Table
    group: Indices
    # A row for each group, of which there are no more than cuts.
    price: Floats  # of the first unit of excess
    kink_position: Table  # infinite where there is none
    kink_rise: Table


def with_room_for_cuts(layout: Layout, room: int) -> Layout:
    """The same layout, followed by the controls that are the cuts' totals, and then by the excesses."""
    first = len(layout.controls)
    excess = Control(Role.AUXILIARY, kinks=((math.inf, 0.0),) * KINKS)
    return Layout(
        controls=layout.controls + [Control(Role.AUXILIARY)] * room + [excess] * room,
        couplings=layout.couplings,
        sums=layout.sums + [Sum(total) for total in range(first, first + room)],
        dense_sums=room,
    )
