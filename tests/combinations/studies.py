"""Seeded random small studies that combine the keys of a study file."""

import numpy as np

from batchopf.cases.formats.matpower.export import to_ppc
from tests.opf.random_networks import random_case, random_options


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def some(self, items, most):
        count = self.random.integers(1, min(most, len(items)) + 1)
        return sorted(int(each) for each in self.random.choice(items, count, replace=False))

    def keys(self, share, **keys):
        return {key: value for key, value in keys.items() if self.chance(share)}


def random_study(seed, folder):
    """The keywords of a Study, whose files are written into `folder`, and a chunk size."""
    dice = Dice(seed)
    case = _network(dice)
    study = {
        "case": case,
        "seed": seed,
        "load": {"scale": dice.pick([1.0], [0.6], [0.4, 1.0], [0.8, 1.8])},
        "opf": _options(dice) if dice.chance(0.5) else {},
        "generation": _generation(dice, case, folder),
        "contingencies": _contingencies(dice, case, folder),
        "output": {"detail": "near_limits"} if dice.chance(0.25) else {},
    }
    if dice.chance(0.1):
        study["output"]["tables"] = [name for name in ("buses", "generators", "branches") if dice.chance(0.5)]
    if dice.chance(0.1):
        study["load"] |= {"samples": 2, "sigma": 0.2}
    if dice.chance(0.3):
        buses, branches = dice.some(case["bus"][:, 0], 4), dice.some(_rows(case["branch"]), 4)
        study["monitor"] = dice.keys(0.6, buses=buses, branches=branches, voltage_deviation=0.01)
    if dice.chance(0.2):
        changes = [{"add": "branch", "like": 1}], [{"add": "generator", "like": 1}], [{"branch": 1, "x": 0.3}]
        study["variant"] = [{"name": "other", "changes": dice.pick(*changes)}]
    if dice.chance(0.25) and not study["contingencies"].get("sequential"):
        study["capacity"] = _capacity(dice, case)
    return study, dice.pick(5, 11, 1000, 1000, 1000)


def _rows(matrix):
    return np.arange(1, len(matrix) + 1)


def _network(dice):
    """Half are made strong enough for most outages to have an answer within the limits."""
    case = to_ppc(random_case(dice.random))
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    if dice.chance(0.5):
        gen[:, [3, 4, 8]] *= 2
        gen[0, [3, 4, 8]] = 200, -200, 500
        case["branch"] = np.vstack([branch, branch[dice.random.random(len(branch)) < 0.6]])
    case["branch"][:, 6] = 1.2 * case["branch"][:, 5]
    if dice.chance(0.25):
        ends, (low, high) = dice.random.choice(bus[:, 0], 2, replace=False), dice.pick((0, 40), (-40, 40))
        mvar, losses = dice.pick(0, 30), dice.pick((0, 0), (0.5, 0.02))
        case["dcline"] = np.array(
            [[*ends, 1, 10, 0, 0, 0, 1, 1, low, high, -mvar, mvar, -mvar, mvar, *losses]], float
        )
    if dice.chance(0.1):  # a dispatchable load
        load, cost = gen[0].copy(), np.zeros_like(case["gencost"][0])
        load[[0, 1, 2, 3, 4, 8, 9]], cost[:5] = (
            (dice.pick(*bus[:, 0]), -10, -2, 0, -4, 0, -20),
            (2, 0, 0, 2, 50),
        )
        case["gen"], case["gencost"] = np.vstack([gen, load]), np.vstack([case["gencost"], cost])
    if dice.chance(0.1):
        case["branch"][dice.random.integers(len(branch)), 10] = 0
    return case


def _options(dice):
    options = random_options(dice.random)
    options |= dice.keys(0.2, flow_limit="line_current", tap_step=0.0125)
    return {key: each for key, each in options.items() if key != "tap_step" or "taps" in options["controls"]}


def _generation(dice, case, folder):
    dispatch = dice.pick("optimal", "optimal", "case", "secure")
    generation = {"dispatch": dispatch} | dice.keys(0.2, responders="area")
    units = _rows(case["gen"])
    if dispatch != "case" and dice.chance(0.25):
        generation["commitment"] = "economic"
    if dice.chance(0.2):
        lines = [f"{unit},{dice.pick(1, 2, 5)}\n" for unit in dice.some(units, 3)]
        (folder / "shares.csv").write_text("generator,participation\n" + "".join(lines))
        generation["participation"] = folder / "shares.csv"
    producers = units[case["gen"][:, 8] > 0]
    if dice.chance(0.2) and len(producers):
        (folder / "wind.csv").write_text(f"gen:{dice.pick(*producers)}\n0.9\n{dice.pick(0, 0.2)}\n")
        generation["profile"] = folder / "wind.csv"
    return generation


def _contingencies(dice, case, folder):
    outages = {
        "branches": dice.some(_rows(case["branch"]), 5),
        "generators": dice.some(_rows(case["gen"]), 2),
        "analysis": dice.pick("opf", "powerflow", "powerflow", ["powerflow", "opf"], ["opf", "powerflow"]),
    }
    outages |= dice.keys(0.25, rating="B", voltage=[0.9, 1.1], redispatch=0.2, probability=0.01)
    outages |= dice.keys(0.12, intact=False, buses=dice.some(case["bus"][:, 0], 1))
    outages |= dice.keys(0.2, soft=dice.keys(0.7, flow=[[5, 100], [np.inf, 900]], voltage=5000))
    if "dcline" in case and dice.chance(0.6):
        outages["named"] = [{"name": "link", "dc_lines": [1]}]
    if dice.chance(0.25):
        (folder / "list.con").write_text(_con_file(dice, case))
        outages["file"] = folder / "list.con"
        if dice.chance(0.3):  # so that pairs are made of the file's
            outages = {
                key: each for key, each in outages.items() if key not in ("branches", "generators", "buses")
            }
    if dice.chance(0.3):
        outages |= {"depth": 2, "sample": 8, "sequential": dice.chance(0.7)}
    return outages


def _con_file(dice, case):
    def block(name):
        bus, unit, other = (int(dice.pick(*case[table][:, 0])) for table in ("bus", "gen", "gen"))
        action = dice.pick(
            f"SET BUS {unit} GENERATION TO {dice.pick(0, 25)} MW",
            f"DECREASE BUS {unit} GENERATION BY 50 PERCENT",
            f"REMOVE UNIT 1 FROM BUS {unit}",
            f"INCREASE BUS {bus} LOAD BY 30 MW",
            f"REMOVE LOAD FROM BUS {bus}",
            f"REMOVE SHUNT FROM BUS {bus}",
            "OPEN BRANCH FROM BUS {:.0f} TO BUS {:.0f}".format(*dice.pick(*case["branch"][:, :2])),
        )
        makes_up = f" DISPATCH\nBUS {other} 1\nEND" if dice.chance(0.4) else ""
        return f"CONTINGENCY {name}\n{action}{makes_up}\nEND\n"

    return "".join(map(block, "ABC")) + "END\n"


def _capacity(dice, case):
    units, kind = _rows(case["gen"]), dice.pick("load", "load", "generation", "transfer")
    if kind == "transfer" and len(units) > 1:
        senders = dice.some(units, len(units) - 1)
        return {"kind": kind, "from": senders, "to": dice.some(np.setdiff1d(units, senders), 2)}
    sites = {"kind": "load" if kind == "transfer" else kind, "buses": dice.some(case["bus"][:, 0], 2)}
    return sites | dice.keys(0.3, power_factor=0.95, max_mw=40)
