"""Where the state before a contingency is not stored, another power flow from it stands in.

Its units have moved by their shares already, which only shifts Δ. So it will do for each unit that has not
reached a limit, and for each bus that still holds its voltage.
"""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.origins.states import State
from batchopf.analysis.verification.origins.stranding import split_off
from batchopf.analysis.verification.powerflow.regulation import room_at_buses, sources_after_contingency
from batchopf.analysis.verification.powerflow.response import shares


def stand_ins(block: Block) -> State:
    """Each scenario's own state, with NaN for all that says nothing of the state before."""
    own = State.stored(block.case, block.stored, np.full(block.shape, np.nan))
    dc_pf, none = np.where(block.linked, own.dc_pf, np.nan), np.nan * own.dc_pf
    if not block.has("generators"):
        return own._replace(vm=np.nan * own.vm, dc_pf=dc_pf, dc_qf=none, dc_qt=none)
    given, share, capacity = block.generators, shares(block), block.space.capacity
    tells = block.running & block.is_settled
    is_free = np.minimum(given.p_max - own.pg, own.pg - given.p_min) > TOLERANCE * block.base
    is_alike = block.space.responders == "system" and not (capacity and capacity.kind == "transfer")
    moves_alike = tells & is_alike & share.is_usual & ~split_off(block, block.before)
    units, *ends = all_sources = sources_after_contingency(block)
    holds = np.logical_and(*room_at_buses(block, all_sources)) & block.is_settled
    dc_qf, dc_qt = (np.where(end.is_on & ~end.regulates, end.q, np.nan) for end in ends)
    return own._replace(
        vm=np.where(holds, own.vm, np.nan),
        pg=np.where(moves_alike & (is_free | (share.value == 0)), own.pg, np.nan),
        qg=np.where(tells & ~units.regulates, own.qg, np.nan),
        dc_pf=dc_pf,
        dc_qf=dc_qf,
        dc_qt=dc_qt,
    )
