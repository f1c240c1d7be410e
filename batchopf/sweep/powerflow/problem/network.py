"""A case's admittances, and the flows that voltages drive through them, in per unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.problem.topology import Wiring
from newtonopf.powerflow.scenarios import Admittances, Voltages

Phasors = NDArray[np.complex128]
FROM_END, TO_END = 0, 1


class EndFlows(NamedTuple):
    """The power that enters branches at one end is the sum of `own` and `mutual`."""

    near: Ints  # bus rows
    far: Ints
    own: Phasors  # in the square of the near voltage
    mutual: Phasors  # in the product of both


class Network:
    def __init__(self, case: Case, wiring: Wiring, flow_limit: str) -> None:
        lines, self._made_from = case.branches, _columns(case)
        self.ends = np.column_stack((wiring.from_bus, wiring.to_bus))
        impedance, tap = lines.r + 1j * lines.x, np.where(lines.tap > 0, lines.tap, 1.0)
        series = np.divide(1, impedance, out=np.zeros_like(impedance), where=impedance != 0)
        ratio = tap * np.exp(1j * np.deg2rad(lines.shift))
        at_from = (series + lines.g_from + 1j * (lines.b_from + lines.b / 2)) / tap**2
        at_to = series + lines.g_to + 1j * (lines.b_to + lines.b / 2)
        self._admittance = np.column_stack((at_from, -series / ratio.conj(), -series / ratio, at_to))
        shunts = np.asarray(case.buses.gs + 1j * case.buses.bs, complex) / case.base_mva
        self.reactive_weight = float(flow_limit != "mw")
        self.by_current = (flow_limit == "current") | ((flow_limit == "line_current") & ~lines.is_transformer)
        self.admittances = Admittances(self._admittance, shunts, self.by_current, self.reactive_weight)

    def is_that_of(self, case: Case) -> bool:
        pairs = zip(_columns(case), self._made_from, strict=True)
        return all(new is old or np.array_equal(new, old) for new, old in pairs)

    def end_flows(self, voltages: Voltages, rows: Ints, branches: Ints, end: Ints | int) -> EndFlows:
        """As if each branch were closed. The last three arguments are broadcast against each other."""
        near, far = self.ends[branches, end], self.ends[branches, 1 - end]
        size, turn = voltages.vm[rows, near], voltages.va[rows, near] - voltages.va[rows, far]
        product = size * voltages.vm[rows, far] * (np.cos(turn) + 1j * np.sin(turn))
        own, mutual = self._admittance[branches, 3 * end], self._admittance[branches, 1 + end]
        return EndFlows(near, far, own.conj() * size**2, _times(mutual.conj(), product))

    def powers(self, voltages: Voltages, rows: Ints, branches: Ints) -> tuple[Phasors, Phasors]:
        """What enters at the from end and at the to end, likewise."""
        near, far = self.ends[branches, FROM_END], self.ends[branches, TO_END]
        at_near, at_far = voltages.vm[rows, near], voltages.vm[rows, far]
        turn, y = voltages.va[rows, near] - voltages.va[rows, far], self._admittance[branches].conj().T
        product = at_near * at_far * (np.cos(turn) + 1j * np.sin(turn))
        return y[0] * at_near**2 + _times(y[1], product), y[3] * at_far**2 + _times(y[2], product.conj())

    def measured(self, power: Phasors, branches: Ints, vm: Floats) -> Floats:
        """What a rating limits."""
        size = np.hypot(power.real, self.reactive_weight * power.imag)
        return size / np.where(self.by_current[branches], vm, 1.0)


def _times(a: Phasors, b: Phasors) -> Phasors:
    """The last digit of NumPy's own product depends on the size of the arrays, and so on the batch."""
    product = np.empty(b.shape, complex)
    product.real, product.imag = a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
    return product


def _columns(case: Case) -> list[Floats]:
    names = ("r", "x", "b", "g_from", "b_from", "g_to", "b_to", "tap", "shift", "is_transformer")
    return [*(getattr(case.branches, name) for name in names), case.buses.gs, case.buses.bs]
