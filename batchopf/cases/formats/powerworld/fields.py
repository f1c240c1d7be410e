"""The fields of PowerWorld's objects. Each group lists the names of one field, with ours first."""

from __future__ import annotations

import re

_BLOCKS = " ".join(
    f"steps{n}/SSBlockNumSteps{at}/BlockNumberStep{n + 1} "
    f"step{n}/SSBlockMvarPerStep{at}/BlockMvarPerStep{n + 1}"
    for n, at in enumerate(["", *(f":{n}" for n in range(1, 10))])
)
_ENDS = "BusNum/BusNumFrom BusNumTo/BusNum:1 Circuit/LineCircuit"
_GROUPS = {
    "bus": """BusNum/Number Name/BusName NomkV/BusNomVolt Slack/BusSlack Cat/BusCat/Type Status/BusStatus
        Vpu/BusPUVolt kV/BusKVVolt Vangle/BusAngle NomG/BusG:1 NomB/BusB:1 AreaNumber/AreaNum
        ZoneNumber/ZoneNum LimitSet/LSName UseSpecificLimits/BusVoltLim LimitLowA/BusVoltLimLow:1
        LimitHighA/BusVoltLimHigh:1 LimitLow/BusVoltLimLow/BusVMin LimitHigh/BusVoltLimHigh/BusVMax""",
    "gen": """BusNum ID/GenID Status/GenStatus VoltSet/GenVoltSet MWSetPoint/GenMWSetPoint MW/GenMW
        MvarSetPoint/GenMvrSetPoint Mvar/GenMvr MWMax/GenMWMax MWMin/GenMWMin MvarMax/GenMvrMax
        MvarMin/GenMvrMin UseCapCurve/GenUseCapCurve WindContMode/GenWindControlMode
        WindContModePF/GenWindPowerFactor CostModel/GenCostModel FuelCost/GenFuelCost
        FixedCost/GenFixedCost TotalFixedCosts/GenTotalFixedCosts VariableOM/GenVariableOM IOA/GenIOA
        IOB/GenIOB IOC/GenIOC IOD/GenIOD CostMultiplier/GenCostMultiplier CostShift/GenCostShift
        ExtraFuelCost/GenExtraFuelCost ExtraOMCost/GenExtraOMCost""",
    "load": """BusNum ID/LoadID Status/LoadStatus SMW/LoadSMW SMvar/LoadSMvr IMW/LoadIMW IMvar/LoadIMvr
        ZMW/LoadZMW ZMvar/LoadZMvr MW/LoadMW Mvar/LoadMvr DistStatus DistMWInput DistMvarInput""",
    "shunt": f"""BusNum ID/ShuntID Status/SSStatus/ShuntStatus MWNom/SSNMW/ShuntMW MvarNom/SSNMvr/ShuntMvr
        MvarNomMin/SSMinMvr MvarNomMax/SSMaxMvr {_BLOCKS}""",
    "lineshunt": f"""{_ENDS} ID/ShuntID BusNumLoc/BusNum:2 Status/SSStatus/LineShuntStatus
        MWNom/SSNMW/LineShuntMW MvarNom/SSNMvr/LineShuntMvr""",
    "branch": f"""{_ENDS} Status/LineStatus BranchDeviceType IsXF/LineXfmr ByPass/SeriesCapStatus
        R/LineR X/LineX B/LineC G/LineG LimitMVAA/LineAMVA LimitMVAB/LineAMVA:1/LineBMVA
        LimitMVAC/LineAMVA:2/LineCMVA Tap/LineTap/LineXFRatio Phase/LinePhase ControlType/LineXFType
        TapMax/XFTapMax TapMin/XFTapMin Gmag/XfrmerMagnetizingG Bmag/XfrmerMagnetizingB XFMVABase
        XFNomkVbaseFrom/XFNominalKV XFNomkVbaseTo/XFNominalKV:1 Rxfbase/LineR:1 Xxfbase/LineX:1
        Gxfbase/LineG:1 Bxfbase/LineC:1 Gmagxfbase/XfrmerMagnetizingG:1 Bmagxfbase/XfrmerMagnetizingB:1
        TapFixedFrom/XFFixedTap TapFixedTo/XFFixedTap:1 TapMaxxfbase/XFTapMax:1 TapMinxfbase/XFTapMin:1
        Tapxfbase/LineTap:1 ImpCorrTable/XFTableNum""",
    "3wxformer": """BusNumPri/BusNum3W BusNumSec/BusNum3W:1 BusNumTer/BusNum3W:2 Circuit/LineCircuit
        BusNumStar/BusNum3W:3""",
    "limitset": """Name/LSName VoltLow/LSPULow VoltHigh/LSPUHigh
        VoltLowCTG/LSCtgPULow VoltHighCTG/LSCtgPUHigh""",
    "sim_solution_options_value": "Option/VariableName Value/ValueField",
    "sim_solution_options": "MVABase/SBase",
}
NAMES = {
    kind: {name.lower(): group.split("/")[0] for group in groups.split() for name in group.split("/")}
    for kind, groups in _GROUPS.items()
}
KEYS = {
    "bus": ("BusNum",),
    **dict.fromkeys(("gen", "load", "shunt"), ("BusNum", "ID")),
    "branch": ("BusNum", "BusNumTo", "Circuit"),
    "lineshunt": ("BusNum", "BusNumTo", "Circuit", "BusNumLoc", "ID"),
}

# Labels, ownership, results, and the settings of PowerWorld's own controls.
NO_BEARING_FIELDS = re.compile(
    r"(object|ems|own|area|zone|ba(n|$)|sub|latitude|longitude|custom|data|alllabels|selected|gic|ts|memo"
    r"|busname|nomkv|priority|topology|dcloss|monitor|busmon|linemon|lsname|limitset|busvoltlim|limit(low|high)"
    r"|limitmva[d-o]|lineamva:|line(length|meter|mw|mvr|mva|loss|maxperc)|meteredbus|normline|statusnormal"
    r"|consolidate|openorclose|xf(auto|reg|use|[rx]ldc|step)|autocontrol|reg|uselinedrop|[rx]comp|tapstep"
    r"|interruptible|loadmodel|dist(mwm|unit)|svc|ss(cmode|reg|vh|vl|amvr)|shuntmode|shuntid:|volt|desired"
    r"|continuous|fullcap|innerpower|bus(gen|load|ss|mism|isstar)"
    r"|(gen)?(agc|avr|par|enforce|mvabase|z[rx]|[rx]$|step|govresp|unittype|fueltype|reg|rmpct|use|[rx]ldc"
    r"|mwm(ax|in))).*"
)
UNMODELLED = re.compile(r"dctransmissionline|vscdcline|mtdc(record|converter)|dfacts|facts")
NO_BEARING_KINDS = re.compile(
    r"pwcase.*|owner|substation|area|zone|superarea|balancingauthority|.*options.*|rating.*|postpower.*|gic.*"
    r"|contingency.*|ctg.*|injectiongroup|partpoint|multisectionline|datamaintainer|mtdc.*|xfcorrection"
)
