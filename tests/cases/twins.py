"""One small network, written by hand in each planning format."""

import json

RAW = """0,100.0,35,0,0,60.0
three buses

0
1,'NORTH',230.0,3,1,1,1,1.02,0.0,1.1,0.9
2,'SOUTH',230.0,1,1,1,1,1.0,0.0,1.1,0.9
3,'TOWN',115.0,1,1,1,1,1.0,0.0,1.1,0.9
0
3,'1',1,1,1,60.0,15.0
0
3,'1',1,0.0,12.0
0
1,'1',61.0,5.0,80.0,-40.0,1.02,0,0,100.0,0,1,0,0,1,1,100,9999.0,0.0
0
1,2,'1',0.01,0.08,0.04,'',150.0,160.0,170.0
0
0
1,2,0,'2',1,1,1,0,0,2,'',1
0.002,0.05,100.0
1.0,0,-8.0,90.0,0,0,0,0,0,0,0,0,0,0,0,3,0,0,20.0,-20.0
1.0
2,3,0,'1',1,1,1,0,0,2,'',1
0.004,0.1,100.0
0.975,0,0,120.0,0,0,0,0,0,0,0,0,0,0,0,1,0,0,1.1,0.9
1.0
0
Q
"""


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


RAWX_TABLES = {
    "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]},
    "adjust": {"fields": ["adjthr"], "data": [0.005]},
    "bus": table(
        "ibus name baskv ide vm",
        [1, "NORTH", 230.0, 3, 1.02],
        [2, "SOUTH", 230.0, 1, None],
        [3, "TOWN", 115.0],
    ),
    "load": table("ibus loadid pl ql", [3, "1", 60.0, 15.0]),
    "fixshunt": table("ibus bl", [3, 12.0]),
    "generator": table("ibus machid pg qg qt qb vs pb", [1, "1", 61.0, 5.0, 80.0, -40.0, 1.02, 0]),
    "acline": table("ibus jbus rpu xpu bpu rate1 rate2 rate3", [1, 2, 0.01, 0.08, 0.04, 150, 160, 170]),
    "transformer": table(
        "ibus jbus ckt r1_2 x1_2 windv1 ang1 wdg1rate1 cod1 rma1 rmi1",
        [1, 2, "2", 0.002, 0.05, 1.0, -8.0, 90.0, 3, 20.0, -20.0],
        [2, 3, "1", 0.004, 0.1, 0.975, 0, 120.0, 1, 1.1, 0.9],
    ),
}


def rawx(**tables):
    return json.dumps({"network": RAWX_TABLES | tables}, indent=1)


# The second transformer is on its own base of 50 MVA.
EPC = """title
three buses, saved in c:/cases/
!
solution parameters
sbase 100.0000    system mva base
!
bus data  [3]   ty  vsched   volt     angle    ar zone  vmax   vmin
 1 "NORTH" 230.0 : 0 1.02 1.02 0.0 1 1 1.1 0.9
 2 "SOUTH" 230.0 : 1 1.0 1.0 0.0 1 1 1.1 0.9
 3 "TOWN " 115.0 : 1 1.0 1.0 0.0 1 1 1.1 0.9
branch data  [1]
 1 "NORTH" 230.0 2 "SOUTH" 230.0 "1 " 1 " " : 1 0.01 0.08 0.04 150.0 160.0 170.0 0.0 0.0 1.0
transformer data  [2]
 1 "NORTH" 230.0 2 "SOUTH" 230.0 "2 " " " : 1 4 0 " " 0.0 0 0 " " 0.0 0 " " 0.0 1 1 100.0 0.002 0.05 0 0 0 0 /
 230.0 230.0 0.0 -8.0 0.0 0.0 90.0 0.0 0.0 0.0 0.0 20.0 -20.0 50.0 40.0 1.0 1.0 1.0 1.0 1.0
 2 "SOUTH" 230.0 3 "TOWN " 115.0 "1 " " " : 1 2 0 " " 0.0 0 0 " " 0.0 0 " " 0.0 1 1 50.0 0.002 0.05 0 0 0 0 /
 230.0 115.0 0.0 0.0 0.0 0.0 120.0 0.0 0.0 0.0 0.0 1.1 0.9 1.05 1.0 0.00625 0.975 1.0 1.0 1.0
generator data  [1]
 1 "NORTH" 230.0 "1 " " " : 1 1 "NORTH" 230.0 1.0 1.0 1 1 61.0 9999.0 0.0 5.0 80.0 -40.0 100.0
load data  [1]
 3 "TOWN " 115.0 "1 " " " : 1 60.0 15.0 0.0 0.0 0.0 0.0 1 1
shunt data
 3 "TOWN " 115.0 "b " 0 " " 0.0 "  " 0 " " : 1 1 1 0.0 0.12
end
"""

AUX = """// three buses
DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack,BusPUVolt])
{
1 "NORTH" 230 "YES" 1.02
2 "SOUTH" 230 "NO " 1.0
3 "TOWN" 115 "NO " 1.0
}
Gen (BusNum,ID,Status,VoltSet,MWSetPoint,MWMax,MWMin,MvarSetPoint,MvarMax,MvarMin)
{
1 "1" "Closed" 1.02 61 9999 0 5 80 -40
}
DATA (LOAD, [BusNum,LoadID,LoadStatus,loadsmw,LoadSMvr])
{
3 "1" "Closed" 60 15 // the town
}
DATA (Shunt, [BusNum,ShuntID,SSStatus,SSNMVR])
{
3 "1" "Closed" 12
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineR,LineX,LineC,LineAMVA,LineAMVA:1,LineAMVA:2])
{
1 2 "1" 0.01 0.08 0.04 150 160 170
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,BranchDeviceType,LineXFType,XFMVABase,LineR:1,LineX:1,
               LineTap:1,LinePhase,XFTapMin:1,XFTapMax:1,LineAMVA])
{
1 2 "2" "Transformer" "Phase" 100 0.002 0.05 1 -8 -20 20 90
2 3 "1" "Transformer" "LTC" 50 0.002 0.05
        0.975 0 0.9 1.1 120
}
"""

# The counts are wrong, a circuit is blank and numbers touch, as in the IEEE's own files.
CDF = """TAPE
 01/31/30 THREE BUSES          100.0  2030 W
BUS DATA FOLLOWS                            57 ITEMS
   1 NORTH         1  1  3 1.020    0.0      0.0      0.0  61.000005.000000   230.0  1.020    80.0   -40.0   0.0    0.0        0
   2 SOUTH         1  1  0 1.000    0.0      0.0      0.0      0.0     0.0   230.0  0.0       0.0     0.0   0.0    0.0        0
3 TOWN 1 1 0 1.0 0.0 60.0 15.0 0.0 0.0 115.0 0.0 0.0 0.0 0.0 0.12 0 3
-999
BRANCH DATA FOLLOWS                         80 ITEMS
   1    2  1  1      0.01      0.08        0.04     150   160   170
   1    2  1  1 2 4  0.002000  0.050000   0.00000    90     0     0    0 0  1.0000   -8.00 -20.00  20.00 .00000  0.0000 0.0000     2
   2    3  1  1 1 2  0.004000  0.100000   0.00000   120     0     0    3 0  0.9750    0.00 0.90001.10000 .00400     0.0   15.0     3
-999
END OF DATA
"""  # noqa: E501

TWINS = {"grid.raw": RAW, "grid.rawx": rawx(), "grid.epc": EPC, "grid.aux": AUX, "grid.cdf": CDF}
