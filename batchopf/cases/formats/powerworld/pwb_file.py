"""PowerWorld's binary cases. The layout is not published, so a reading must prove itself."""

from __future__ import annotations

import warnings
from pathlib import Path

from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_path
from batchopf.cases.model import ISOLATED_BUS, Case
from batchopf.cases.solved_state import check_solved_state
from batchopf.errors import InputError, warn

_ADVICE = "save the case from PowerWorld as an auxiliary file or as RAW"
_MOST_LOSSES = 0.1  # as a share of the generation


def read_pwb(path: Path) -> Case:
    try:
        case = case_from_network(parse_path(path), str(path), path.stem)
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") from None
    load = case.buses.pd[case.buses.kind != ISOLATED_BUS].sum()
    generation = case.generators.pg[case.generators.in_service].sum()
    if not 0 <= generation - load <= _MOST_LOSSES * generation:
        raise InputError(
            f"{path}: this file cannot be read reliably: it gives {load:,.0f} MW of load for "
            f"{generation:,.0f} MW of generation; {_ADVICE}"
        )
    with warnings.catch_warnings(record=True, action="always") as mismatches:
        check_solved_state(case, str(path))
    if mismatches:
        raise InputError(f"{mismatches[0].message}; {_ADVICE}")
    warn(f"{path}: the PWB format is not published, so limits and costs may be wrong or missing; {_ADVICE}")
    return case
