"""What the searches and the queries of their results must agree on."""

import numpy as np

from batchopf.opf.kinds import KINDS

# A row's message starts with these.
ALREADY_THERE, CUT_OFF = "already there with nothing added", "the site is cut off"
# Raises of about the same practical size, by which limits with different units are compared.
COMPARABLE_RAISE = np.array([{"p.u.": 0.002, "deg": 0.1}.get(kind.unit, 1.0) for kind in KINDS])
