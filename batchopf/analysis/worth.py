"""One measure for limits whose shadow prices are in different units."""

from typing import Any

LOOSENED_BY = 0.01


def worth(limit: Any, shadow_price: Any) -> Any:
    """What loosening each limit by 1% of its value would save, to first order, in the objective's unit."""
    return LOOSENED_BY * abs(limit) * shadow_price
