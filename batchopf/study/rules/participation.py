"""Each unit's share of an imbalance."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from batchopf.cases.model import Floats
from batchopf.inputs.text import read_text
from batchopf.study.edits.elements import Elements


def read_participation(path: Path, elements: Elements) -> list[Floats]:
    shares = np.zeros(max(len(case.generators.bus) for case in elements.cases))
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells, where = (
            [cell.strip(" '") for cell in line.partition("/")[0].split(",")],
            f"{path}, line {number}",
        )
        if len(cells) > 5:
            shares[elements.unit(elements.bus(cells[0], where), cells[1], where) - 1] = float(cells[5])
    return [shares[: len(case.generators.bus)] for case in elements.cases]
