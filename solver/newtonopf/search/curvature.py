"""The fifth Kuhn-Tucker condition: the point is a minimum, not a saddle."""

from __future__ import annotations

from newtonopf.jit.compilation import entry_point, kernel
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import has_minimum
from newtonopf.newton.system import System, add_weights

# Curvature down to minus this, relative to the price level, counts as flat.
CURVATURE_TOLERANCE = 1e-5


@entry_point
def is_minimum(model: Model, system: System, price_level: float) -> bool:
    return curves_upwards(model, system, price_level)


@kernel
def curves_upwards(model: Model, system: System, price_level: float) -> bool:
    """The inertia of W at the evaluated point, with the weights of the last iteration."""
    assemble(model, system.blocks, system.source_curvature)
    system.damping, system.regularisation = 0.0, CURVATURE_TOLERANCE * price_level
    add_weights(model, system)
    return has_minimum(model, system, system.all_rows)
