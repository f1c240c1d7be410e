"""What the searches and the queries of their results must agree on."""

import numpy as np

from batchopf.cases.model import Floats, Ints
from batchopf.opf.kinds import KINDS

# A row's message starts with these.
ALREADY_THERE, CUT_OFF = "already there with nothing added", "the site is cut off"

_LEAST_RAISE = np.array([{"p.u.": 0.002, "deg": 0.1}.get(kind.unit, 1.0) for kind in KINDS])
_SHARE_RAISED = np.array([0.01 * kind.name.startswith(("flow_", "interface_", "dc_p_")) for kind in KINDS])


def worth(kinds: Ints, limits: Floats, gains: Floats) -> Floats:
    """The MW gained by raises of about the same practical size, to compare limits with different units."""
    return gains * np.maximum(_LEAST_RAISE[kinds], _SHARE_RAISED[kinds] * np.abs(limits))
