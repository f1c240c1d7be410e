"""Small sound files that use as much of each format as they can."""

import io
import zlib
from datetime import datetime

import numpy as np

from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matpower.export import to_ppc
from tests.cases.samples import FIVE_BUS, five_bus_with

STATEMENTS = """
[PQ, PV] = idx_bus; k = find(mpc.bus(:, PD) > 55 & ~isnan(mpc.bus(:, QD)));
if numel(k) > 1, mpc.bus(k, [PD QD]) = mpc.bus(k, 3:4) / 2; elseif 0, return, else k = []; end
%{
k = 0;
%}
a = ones(2, 3) * zeros(3, 2) .^ 2'; a(end + 1, :) = [sum(a(:)) max(1, 2)]; a(:, 1) = [];
b = sparse([1 2], [2 1], [3 4], 2, 2); s = struct('t', ['x' 'y'], 'c', {1, 'z'}); s.c{3} = ismember(1:3, b);
mpc.bus_name = {'A'; 'B'; 'C'; 'D'; s.t}; mpc.gen(1, PMAX) = round(sqrt(4e4)) + size(a, 1); disp('done');
"""
CHANGE_TABLE = """function chgtab = changes
define_constants;
chgtab = [
1 0.1 CT_TBRCH 2 BR_STATUS CT_REP 0;
2 0.1 CT_TGEN 1 PMAX CT_REL 0.5;
2 0.1 CT_TAREALOAD 2 CT_LOAD_ALL_PQ CT_ADD 10;
3 0.2 CT_TGENCOST 0 CT_MODCOST_F CT_REL 1.1;
3 0.2 CT_TGENCOST 1 5 CT_REP 0.2;
4 0.1 CT_TBUS 3 VMAX CT_REP 1.04;
5 0.1 CT_TLOAD 0 -4 CT_REL 0.9;
];
"""
CON = """/ outages
CONTINGENCY 'line 1-2'
 OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1
END
CONTINGENCY unit
 REMOVE UNIT FROM BUS 3
 INCREASE BUS 2 LOAD BY 10 PERCENT
 SET BUS 4 LOAD TO 12.5 MW
END
CONTINGENCY bus
 DISCONNECT BUS 5
 REMOVE LOAD FROM BUS 4
END
CONTINGENCY runback
 DECREASE BUS 3 GENERATION BY 25 MW DISPATCH
  BUS 1 60
  SUBSYSTEM 'West' 40
 END
 MOVE 50 PERCENT LOAD FROM BUS 4 TO BUS 5
END
SKIP
 1 TO 2 CKT 1
END
SINGLE BRANCH IN SUBSYSTEM 'West'
DOUBLE TIE FROM AREA 1 TO AREA 2
SINGLE UNIT IN KVRANGE 1 500
END
"""
SUB = """SUBSYSTEM 'West'
 AREA 1
 SKIP BUS 2
 PARTICIPATE
  BUS 1 2.5
 END
END
SYSTEM EAST
 JOIN 'HV'
  ZONES 1 3
  KVRANGE 100 500.5
 END
 BUSES 4 5
END
END
"""
MON = """MONITOR BRANCHES IN SUBSYSTEM 'West'
MONITOR TIES FROM AREA 1 TO AREA 2 IN KVRANGE 100 500
MONITOR BRANCHES
 4 5 1
END
MONITOR INTERFACE 'Export' RATING 120 MW
 2 1
 MONITOR TIES FROM AREA 2
END
MONITOR VOLTAGE RANGE SUBSYSTEM EAST 0.95 1.05
MONITOR VOLTAGE DEVIATION ALL BUSES 0.03 0.06
MONITOR VOLTAGE LIMIT BUS 1
END
"""
INL = "1,'1',4.0,250.0,10.0,250.0,0.0\n3 1 3.5 150 0 75.5 0 / hydro\n0 / END OF DATA\n"
PARTICIPATION = "generator,bus,unit,participation\n1,,,0.75\n,3,1,0.25\n"
STUDY = """name = "winter"
case = "five_bus.m"
seed = 3
[load]
scale = { from = 0.8, to = 1.1, steps = 2 }
samples = 2
sigma = 0.05
[contingencies]
branches = [1, 2]
generators = "all"
rating = 'B'
analysis = ["powerflow", "opf"]
soft = { flow = [[2, 1000], [inf, 1e6]], voltage = 5e4 }
[generation]
dispatch = "secure"
responders = "area"
[monitor]
branches = { min_kv = 100 }
voltage_deviation = 0.05
[capacity]
kind = "transfer"
from = [1]
to = [2]
[[variant]]
name = '''uprate'''  # a comment
changes = [{ branch = 1, rate_a = 400 }]
[opf]
objective = "cost"
controls = ["active", "reactive"]
[output]
tables = ["buses"]
"""
PROFILE_ROWS = [
    ["time", "system", "area:2"],
    [datetime(2030, 1, 31, 17), 0.95, 1.0],
    [datetime(2030, 1, 31, 18), 1.025, 0.5],
]
PROFILE = 'Winter\n\ntime;system;area:2;notes\n31.01.2030 17:00;0,95;1;"a; b"\n31.01.2030 18:00;102,5%;0,5;\n'
COSTS = "generator,c2,c1,mw,cost\n1,0.01,21.5,,\n2,,,0,0\n2,,,10,300\n"
ROP = """0 / PSS/E-33
0 / voltages
0 / shunts
0 / loads
0 / load tables
1, '1 ', 1.0, 7
3 1 1.0 8
0 / units
7, 250, 10, 1.0, 2, 1, 4
8, 150, 0, 1.5, 1, 1, 4
0 / dispatch tables
0 / reserves
0 / capability
0 / reactances
4, 'Coal, old', 3
0, 0
100, 2000
200, 5000
0 / linear curves
0 / quadratic curves
4, 'Gas', 40, 12.5, 0.02, 0, 0
0 / polynomials
Q
"""
OUTAGES = "name,branch,generator,probability\na,1,,0.1\na,2,,0.1\nb,,2,0.2\n"


def case_script():
    return five_bus_with(STATEMENTS)


def mat_bytes(variables, **options):
    from scipy.io import savemat

    savemat(file := io.BytesIO(), variables, **options)
    data = file.getvalue()
    return b"MATLAB 5.0 MAT-file".ljust(116) + data[116:] if data.startswith(b"MATLAB") else data  # no date


def case_mat(**options):
    names = {"bus_name": np.array(list("ABCDE"), dtype=object)[:, None], "order": {"state": "e"}}
    return mat_bytes({"mpc": to_ppc(load_case(FIVE_BUS)) | names}, **options)


def case_mat_4():
    matrices = to_ppc(load_case(FIVE_BUS))
    return mat_bytes({key: matrices[key] for key in ("baseMVA", "bus", "gen", "branch")}, format="4")


def compressed_mat(header, element):
    packed = zlib.compress(element)
    return header + np.array([15, len(packed)], dtype="<u4").tobytes() + packed


def workbook(rows=PROFILE_ROWS):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet():
    import pandas as pd

    return pd.DataFrame(PROFILE_ROWS[1:], columns=PROFILE_ROWS[0]).to_parquet()
