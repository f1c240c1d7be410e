"""Studies of power flows, solved in this process."""

import numpy as np

from batchopf.study.definition.sections import Study
from batchopf.study.space import expand
from tests.sweep.comparing import in_batches


def flows_of(case, contingencies, sections=None, **generation):
    """The space, and its outcomes in order. By default the dispatch is the case's own."""
    contingencies, generation = {"analysis": "powerflow"} | contingencies, {"dispatch": "case"} | generation
    space = expand(Study(case=case, contingencies=contingencies, generation=generation, **(sections or {})))
    return space, [outcome for _, outcome in sorted(in_batches(space), key=lambda pair: pair[0])]


def phasors(outcome):
    return outcome.details.buses.vm * np.exp(1j * np.deg2rad(outcome.details.buses.va))


def shares_file(folder, shares):
    path = folder / "shares.csv"
    rows = "".join(f"{row},{float(share)}\n" for row, share in enumerate(shares, 1))
    path.write_text(f"generator,participation\n{rows}")
    return path
