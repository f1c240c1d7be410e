"""The arrays of the iteration with constant factors.

A *quantity* is anything that has limits: a voltage, a control or a kink of its cost, which are *bounds*
on one unknown; then the *rows*, which are the couplings, angle differences and flows. Its signed
multiplier is a rising function of its value, in five straight *pieces*. The kept factors suit the pieces
that the anchor is on. A quantity that may leave its piece is *watched*, with a column in a `Border`.

A lane's state is its unknowns, as a model numbers them, and then each quantity's multiplier.
"""

from __future__ import annotations

from newtonopf.jit.structs import (
    Flags,
    Floats,
    IndexTable,
    Indices,
    Ints,
    LaneArray,
    LaneTable,
    ShortLaneTable,
    Struct,
    Table,
)
from newtonopf.model.data import Model
from newtonopf.newton.system import System
from newtonopf.sparse.factors import Rows

# The pieces. A soft limit is exceeded on the outer two.
BELOW, AT_LOWER, INSIDE, AT_UPPER, ABOVE = -2, -1, 0, 1, 2

# What has become of a row of the batch.
UNDER_WAY, SOLVED, PARTLY_SOLVED, UNSOLVED, LOOKS_INFEASIBLE = range(5)

# What a column of a border stands for.
OUTAGE, LIMIT, FLOW_CURVATURE = range(3)

ROUNDING = 1e-12  # in a multiplier that has been mixed with its earlier values
SLOPE_ENTRIES = 6  # the most unknowns that a quantity depends on


class Quantities(Struct):
    range: Indices  # in the model
    unknown: Indices  # of each bound
    control: Indices  # of each kink
    is_reactive: Flags  # which half moves it, when they are solved apart
    price: Floats
    stiffness: Floats  # of its penalty
    piece: Ints  # at the anchor
    # The rows that the anchor holds, and their slopes there.
    standing: Indices
    slope_unknown: IndexTable
    slope: Table
    controls_at: int
    kinks_at: int
    couplings_at: int
    angles_at: int
    flows_at: int
    standing_count: int = 0


class Part(Struct):
    """What one substitution solves for: all of W, or one of its halves."""

    slot: int
    size: int
    sources: Indices
    bounds: Indices


class Anchor(Struct):
    model: Model
    system: System
    quantities: Quantities
    state: Floats
    whole: Part
    active: Part
    reactive: Part
    # Room for computing one column.
    path: Rows
    vector: Floats
    blocks: Floats
    islands: Indices
    price_level: float = 1.0
    has_halves: bool = False  # both were factorised, with the inertia of a minimum


class Border(Struct):
    """One lane's changes to the kept factors, as columns C and a small matrix S: it solves W + C S C'."""

    kind: Ints
    quantity: Ints
    source: Ints  # the one that the column is on, if any
    piece: Ints
    was_switched: Flags
    position: Floats  # along that piece
    least: Floats  # its ends
    most: Floats
    target: Floats  # where the present pieces' solution lies along it
    # A watched quantity as this pass found it.
    room_below: Floats
    room_above: Floats
    is_fixed: Flags
    multiplier: Floats
    shift: Floats  # of its penalty
    # A column's forward solution is zero off one elimination path, which is listed from its root.
    depth: Ints
    path: IndexTable
    forward: Table
    divided: Table  # by the pivots
    compliance: Floats  # of the newest column c: C' inverse(W) c
    outage_stiffness: Table
    outage_equations: Table
    # See `tableau`.
    tableau: Table
    is_stiff: Flags
    give: Floats  # 1 / the stiffness that it has when it is stiff
    offset: Floats
    free_change: Floats  # what the step would do to each column without the border
    change: Floats
    force: Floats
    product: Floats
    count: int = 0
    outages: int = 0  # their columns come first


class Lane(Struct):
    """One scenario in hand."""

    borders: tuple[Border, ...]  # of the whole or the active half, then of the reactive half
    index: int
    row: int = -1  # of the batch; none while the lane is idle
    turn: int = 0  # the border whose part it solves next
    iterations: int = 0
    passes: int = 0
    switches: int = 0
    settled_columns: int = 0  # of its border, in a solution that it has not yet stepped to
    has_moved: bool = False  # since it was last reviewed
    has_switched: bool = False  # in this iteration
    remembered: int = 0  # steps since the acceleration was restarted
    best_error: float = 0.0
    idle_iterations: int = 0
    last_move: float = 0.0


class History(Struct):
    """For Anderson acceleration: differences between successive steps, and between where they led."""

    step: LaneArray
    last_step: LaneArray
    last_state: LaneArray
    step_changes: ShortLaneTable  # single precision is ample for these, and halves the traffic to memory
    state_changes: ShortLaneTable
    products: LaneTable
    factors: LaneTable
    weights: LaneArray
    is_written: LaneArray  # by slot: which lanes put their newest difference there
    is_valid: LaneArray


class LaneSet(Struct):
    lanes: tuple[Lane, ...]
    history: History
    state: LaneArray
    gradient: LaneArray
    step: LaneArray  # the right-hand side, and then its solution
    # The scenarios.
    p_demand: LaneArray
    q_demand: LaneArray
    is_live: LaneArray  # by node
    is_on: LaneArray  # by branch
    lower: LaneArray
    upper: LaneArray
    is_watched: LaneArray
    # Rows are few or none of them near their limits, so only those that some lane needs are *tracked*.
    value: LaneArray
    tracked: Indices
    is_tracked: Flags
    # The bounds and standing rows that some lane's step takes off their piece, and how far along the step.
    offenders: Indices
    crossing: LaneArray
    signals: LaneArray  # see below
    is_decoupled: bool = False
    turn: int = 0
    next_row: int = 0  # of the batch
    tracked_count: int = 0
    offender_count: int = 0


# What passes between the lanes' own bookkeeping and the vector arithmetic, as entries of `signals`.
ERROR = 0  # in tolerances
MOVE = 1  # the step's length
SHIFT = 2  # 1 if the penalties are shifted by their multipliers
GOES = 3  # 1 if the lane takes this pass's step
COMPLETES = 4  # 1 if that ends an iteration
SIGNALS = 5


class Tally(Struct):
    """By row of the batch."""

    ending: Ints
    decoupled_iterations: Ints
    coupled_iterations: Ints
    switches: Ints
    # Where a row that is partly solved stands.
    unknowns: Table
    multipliers: Table
