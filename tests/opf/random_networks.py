"""Small random networks and options."""

import numpy as np

import batchopf


def random_case(random):
    buses, units = random.integers(2, 9), random.integers(1, 5)

    def sometimes(share, values, otherwise=0.0):
        return np.where(random.random(len(values)) < share, values, otherwise)

    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.06, 0.94], (buses, 1))
    bus[:, 0], bus[:, 6] = 10 * random.permutation(buses) + 3, random.integers(1, 3, buses)
    bus[:, 2], bus[:, 3] = (
        sometimes(0.7, random.uniform(-10, 80, buses)),
        sometimes(0.7, random.uniform(-15, 30, buses)),
    )
    bus[:, 4], bus[:, 5] = (
        sometimes(0.1, random.uniform(0, 3, buses)),
        sometimes(0.3, random.uniform(-15, 25, buses)),
    )

    at = random.integers(0, buses, units)
    bus[at, 1], bus[at[0], 1] = 2, 3
    gen = np.tile([0, 0, 0, 0, 0, 1.02, 100, 1, 0, 0], (units, 1))
    gen[:, 0], gen[:, 8] = bus[at, 0], sometimes(0.9, random.choice([60, 150, 300], units))
    gen[:, 9], gen[:, 1] = sometimes(0.4, 0.3 * gen[:, 8]), 0.4 * gen[:, 8]
    gen[:, 3], gen[:, 4] = (
        sometimes(0.9, random.choice([20, 100], units)),
        sometimes(0.9, random.choice([-10, -80], units)),
    )
    curves = (
        [2, 0, 0, 2, 20, 0, 0, 0, 0, 0],
        [2, 0, 0, 3, 0.05, 12, 40, 0, 0, 0],
        [1, 0, 0, 3, 0, 0, 40, 400, 90, 1900],
    )

    ends = [(node, random.integers(node)) for node in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(random.integers(buses))]
    count = len(ends)
    branch = np.tile([0.0] * 10 + [1, -30, 30], (count, 1))
    branch[:, :2], branch[:, 3] = bus[np.array(ends), 0], 10 ** random.uniform(-3, -0.7, count)
    branch[:, 2], branch[:, 4] = (
        sometimes(0.8, branch[:, 3] * random.uniform(0, 0.4, count)),
        sometimes(0.5, branch[:, 3]),
    )
    branch[:, 5] = sometimes(0.7, random.choice([40, 90, 200], count))
    branch[:, 8], branch[:, 9] = (
        sometimes(0.3, random.uniform(0.96, 1.04, count)),
        sometimes(0.1, random.uniform(-4, 4, count)),
    )
    if random.random() < 0.3:
        branch = np.vstack([branch, branch[0]])
    gencost = np.array([curves[choice] for choice in random.integers(0, 3, units)], float)
    return batchopf.load_case(
        {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    )


def random_options(random):
    shares = {"active": 0.85, "reactive": 0.85, "taps": 0.3, "shifters": 0.3, "shunts": 0.3}
    options = {
        "controls": [control for control, share in shares.items() if random.random() < share],
        "objective": str(random.choice(["cost", "cost", "losses"])),
        "flow_limit": str(random.choice(["mva", "mva", "mw", "current", "none"])),
        "method": str(random.choice(["decoupled", "coupled"])),
    }
    extras = {
        "soft": {"flow": 30, "voltage": 4000},
        "interfaces": [{"name": "first", "branches": [1], "min": -25, "max": 25}],
        "reserves": [{"name": "spare", "mw": 40, "unit_share": 0.5}],
    }
    return options | {key: value for key, value in extras.items() if random.random() < 0.2}
