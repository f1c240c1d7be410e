"""MATPOWER's names for columns and codes. Columns count from 1."""

from __future__ import annotations


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


def _in_order(values: dict[str, int], names: str) -> dict[str, int]:
    return {name: values[name] for name in names.split()}


BUS_COLUMNS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
_GEN_BASICS = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
_GEN_EXTRAS = _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
GEN_COLUMNS = _GEN_BASICS | _GEN_EXTRAS
_BRANCH_BASICS = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
_BRANCH_ANGLES = _numbered("ANGMIN ANGMAX", 12)
BRANCH_COLUMNS = _BRANCH_BASICS | _BRANCH_ANGLES
DCLINE_COLUMNS = _numbered("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT")
DCLINE_COLUMNS |= _numbered("LOSS0 LOSS1", 16)
COST_MODELS = _numbered("PW_LINEAR POLYNOMIAL")

_CHANGE_TABLE = (
    _numbered("CT_LABEL CT_PROB CT_TABLE CT_ROW CT_COL CT_CHGTYPE CT_NEWVAL")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD")
    | _numbered("CT_TGENCOST CT_TAREAGENCOST", 9)
    | _numbered("CT_REP CT_REL CT_ADD")
    | _numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P")
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
)

# What each index function returns, in the order in which it returns them.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE") | BUS_COLUMNS | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _GEN_BASICS | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22) | _GEN_EXTRAS,
    "idx_brch": _BRANCH_BASICS
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _BRANCH_ANGLES
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": COST_MODELS | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _in_order(
        _CHANGE_TABLE,
        """CT_LABEL CT_PROB CT_TABLE CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_ROW
        CT_COL CT_CHGTYPE CT_REP CT_REL CT_ADD CT_NEWVAL CT_TLOAD CT_TAREALOAD CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ
        CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P CT_TGENCOST CT_TAREAGENCOST CT_MODCOST_F
        CT_MODCOST_X""",
    ),
}

CONSTANTS = {name: value for outputs in INDEX_FUNCTIONS.values() for name, value in outputs.items()}
