"""The solver's log as the paper's Table I, in engineering units."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, Case
from batchopf.opf.options import OpfOptions
from newtonopf import LOG_COLUMNS, Effort


def log_columns(case: Case, options: OpfOptions, efforts: list[Effort]) -> dict[str, np.ndarray]:
    """The objective and residuals are those at the start of each iteration, as in the paper."""
    log = dict(zip(LOG_COLUMNS, np.vstack([effort.log for effort in efforts]).T, strict=True))
    objective = log["objective"]
    if options.objective == "losses":  # the solver minimises generation
        objective = objective - case.buses.pd[case.buses.kind != ISOLATED_BUS].sum()
    return {
        "iteration": np.arange(len(objective)) + 1,
        "trials": log["trials"].astype(int),
        "binding": log["binding"].astype(int),
        "objective": objective,
        "p_mismatch": log["p_mismatch"] * case.base_mva,
        "q_mismatch": log["q_mismatch"] * case.base_mva,
        "gradient_rms": log["gradient_rms"],
        "voltage_step": log["voltage_step"],
        "method": np.where(log["decoupled"], "decoupled", "coupled"),
        "sweeps": log["sweeps"].astype(int),
        "limits": np.where(log["barrier"] > 0, "barrier", "penalties"),
    }
