"""The limits that contingencies exceed or come near, on one scale, and what an excess costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.study.definition.analyses import SoftAfterContingency
from batchopf.sweep.powerflow.answer.limits import TOLERANCE, Limits

COLLAPSE, FLOW_FROM, FLOW_TO = (KIND_CODES[name] for name in ("collapse", "flow_from", "flow_to"))
_HARD, _FLOW, _VOLTAGE = range(3)
_CLASSES = np.array(
    [_FLOW if kind.name.startswith("flow_") else _VOLTAGE * kind.name.startswith("v_") for kind in KINDS]
)
# An excess of 0.01 p.u. of voltage, or radians, counts as one of 0.1 p.u. of power.
_VOLTAGE_WEIGHT = 10.0
WEIGHTS = np.array([_VOLTAGE_WEIGHT if kind.unit in ("p.u.", "deg") else 1.0 for kind in KINDS])
_MEMBERS, _LIMITS = 2**24, 2**32
_NO_LIMITS = Limits._make(np.empty(0, kind) for kind in [np.int64] * 3 + [np.float64] * 3)


def limit_ids(kind: Ints, member: Ints) -> Ints:
    """A branch's two ends are one limit."""
    return np.where(kind == FLOW_TO, FLOW_FROM, kind) * _MEMBERS + member


@dataclass(frozen=True, eq=False)
class Excesses:
    """Each row of `limits` is a contingency's position. A collapse is an excess of its relief over 0."""

    limits: Limits
    volts: Floats  # what turns an excess of current into MVA, by which it is priced; otherwise 1

    def __len__(self) -> int:
        return len(self.contingency)

    @property
    def contingency(self) -> Ints:
        return self.limits.row

    @cached_property
    def scale(self) -> Floats:
        """The size of one of the kind's unit."""
        return self.volts * WEIGHTS[self.limits.kind] / self.limits.per_unit

    @cached_property
    def size(self) -> Floats:
        """Negative where there is room left."""
        return self.limits.excess * self.scale

    @cached_property
    def is_exceeded(self) -> Bools:
        return (self.limits.excess > TOLERANCE * self.limits.per_unit) | (self.limits.kind == COLLAPSE)

    @cached_property
    def limit(self) -> Ints:
        return limit_ids(self.limits.kind, self.limits.member)

    @cached_property
    def key(self) -> Ints:
        """Names the contingency and the limit together."""
        return self.contingency * _LIMITS + self.limit

    def take(self, entries: Ints | Bools) -> Excesses:
        return Excesses(self.limits.take(entries), self.volts[entries])

    @classmethod
    def joined(cls, parts: list[Excesses]) -> Excesses:
        columns = zip(_NO_LIMITS, *(part.limits for part in parts), strict=True)
        volts = np.concatenate([np.empty(0), *(part.volts for part in parts)])
        return cls(Limits._make(map(np.concatenate, columns)), volts)


class Tariff:
    """Each excess costs a convex piecewise-linear function of its size, in $/h."""

    def __init__(
        self, soft: SoftAfterContingency, hard_price: float, base_mva: float, chances: Floats
    ) -> None:
        """`hard_price` is for each MVA, and `chances` are by contingency."""
        steps = [((np.inf, hard_price),), soft.flow, soft.voltage]
        self._classes = np.where(np.array([each is None for each in steps])[_CLASSES], _HARD, _CLASSES)
        self._starts, self._rises = np.zeros((2, len(steps), max(len(each or ()) for each in steps)))
        for row, (each, scale) in enumerate(
            zip(steps, (1 / base_mva, 1 / base_mva, _VOLTAGE_WEIGHT), strict=True)
        ):
            if each is not None:
                widths, prices = np.transpose(each)
                self._starts[row, 1 : len(each)] = np.cumsum(widths[:-1]) * scale
                self._rises[row, : len(each)] = np.diff(prices, prepend=0.0) / scale
        self._chances = chances
        self.urgency = np.ones(len(chances))  # by contingency: what multiplies the price of its hard limits

    def is_hard(self, kind: Ints) -> Bools:
        return self._classes[kind] == _HARD

    def steps(self, excesses: Excesses) -> tuple[Floats, Floats]:
        """By excess and step: how much more it takes to reach the step, and the rise in price there."""
        classes, contingency = self._classes[excesses.limits.kind], excesses.contingency
        factor = np.where(classes == _HARD, self.urgency[contingency], self._chances[contingency])
        return self._starts[classes] - excesses.size[:, None], self._rises[classes] * factor[:, None]

    def cost(self, excesses: Excesses) -> Floats:
        ahead, rises = self.steps(excesses)
        return (np.maximum(-ahead, 0.0) * rises).sum(axis=1)
