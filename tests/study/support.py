"""Studies on the five-bus case: loads of 90, 60 and 50 MW at buses 2, 4 and 5; buses 4 and 5 are area 2."""

import numpy as np
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.errors import InputError
from batchopf.study.definition.sections import Study
from batchopf.study.space import expand
from tests.cases.samples import FIVE_BUS


def five_bus_matrices():
    return to_ppc(load_case(FIVE_BUS))


def space_of(case=FIVE_BUS, **keys):
    return expand(Study(case=case, **keys))


def changed(*changes):
    return space_of(variant=[{"name": "v", "changes": changes}]).variants["v"]


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def names(space):
    return [space[i].contingency for i in range(space.n_contingencies)]


def rows_out(table):
    return (np.flatnonzero(~table.in_service) + 1).tolist()
