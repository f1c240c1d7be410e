"""Solve a case, and then any number of scenarios of it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

import newtonopf
from batchopf.cases.model import Case, Floats
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.answer.outcome_reader import OutcomeReader
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.checks import check_options
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation, formulate
from batchopf.opf.problem.setpoints import SetPoints
from batchopf.opf.problem.stranding import stranded_units
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.opf.problem.writer import Band, ProblemWriter

_SET_POINT_PASSES = 60
# Of the typical price: what a unit pays to pass its Q limits while its bus still holds a set-point.
_TOKEN_PRICE = 1e-3


@dataclass
class Attempt:
    """One scenario's solve: its outcome, and what a log or a neighbour's warm start needs."""

    outcomes: Outcomes  # a batch of one
    point: newtonopf.Point | None = None
    efforts: list[newtonopf.Effort] = field(default_factory=list)

    @cached_property
    def outcome(self) -> Outcome:
        return self.outcomes[0]

    @property
    def is_strict(self) -> bool:
        return self.point is not None and self.point.mode == newtonopf.STRICT


class Anchor(NamedTuple):
    """A solved case, from which batches differ in loads, P limits and statuses alone."""

    case: Case
    point: newtonopf.Point | None  # without one, they start from cold
    band: Band | None = None


class CaseSolver:
    """Orders the network and allocates once. Not to be shared between threads."""

    def __init__(self, case: Case, options: OpfOptions) -> None:
        self.case, self.options = case, options
        self._formulation, self._wiring = self._formulate(), Wiring(case)
        self._writer = writer = ProblemWriter(case, options, self._formulation, self._wiring)
        self._reader = OutcomeReader(case, options, self._formulation, self._wiring)
        self._write(case, 1, None)
        settings = newtonopf.Settings(
            decoupled=options.method == "decoupled",
            recouple=options.recouple,
            algorithm=newtonopf.Algorithm[options.algorithm.upper()],
        )
        self.engine = self._new_engine(settings)
        self.batch_size = len(writer.batch.lower)
        self._anchor: Anchor | None = None
        self._intact: tuple[Case, Topology] | None = None

    def solve(self, case: Case | None = None) -> Outcome:
        """Solve the case, or a changed copy with the same rows, from cold."""
        return self.attempt(case or self.case).outcome

    def attempt(self, case: Case, start: newtonopf.Point | None = None, band: Band | None = None) -> Attempt:
        """`start` is the point of an earlier attempt by a solver of the same case and options."""
        if not self._formulation.serves(self.case, case):
            check_options(case, self.options, case.name)
            return replace(CaseSolver(case, self.options).attempt(case, band=band), point=None)
        began, efforts, values = time.perf_counter(), list[newtonopf.Effort](), self.engine.values
        topology = self._write(case, 1, band)
        set_points = self._set_points(case, topology)
        minimum, message = self._settle(start, set_points, efforts)
        continuous = minimum
        if minimum is not None and self._round_to_steps():
            minimum, message = self._settle(minimum.point, set_points, efforts)
        if minimum is None or continuous is None:
            outcomes = Outcomes.failed(1, message)
        else:
            if set_points:
                values.multiplier[0, self._formulation.unit_q] += set_points.multipliers(values)
            outcomes = self._reader.outcomes(case, topology, values, {}, band is not None)
            if minimum is not continuous:
                outcomes.summary["rounding_cost"][0] = minimum.objective - continuous.objective
        summary = outcomes.summary
        summary["iterations_decoupled"][0] = sum(effort.decoupled_iterations for effort in efforts)
        summary["iterations_coupled"][0] = sum(effort.coupled_iterations for effort in efforts)
        summary["iterations_trial"][0] = sum(effort.trials for effort in efforts)
        summary["solve_seconds"][0] = time.perf_counter() - began
        return Attempt(outcomes, minimum.point if minimum else None, efforts)

    def takes_batches_of(self, case: Case) -> bool:
        """Set-points and steps need several solves of each scenario, with Python between them."""
        is_stepped = any(np.isfinite(group.step).any() for group, _ in self._formulation.adjustable)
        is_one_solve = "reactive" in self.options.controls and not is_stepped
        return is_one_solve and self._formulation.serves(self.case, case)

    def solve_batch(self, case: Case, count: int, anchor: Anchor, tick: Callable[[], None]) -> Outcomes:
        """The scenarios are the rows of the case's columns. `tick` is called as they are solved."""
        began = time.perf_counter()
        if anchor is not self._anchor:
            self._write(anchor.case, 1, anchor.band)
            self.engine.anchor_at(anchor.point)
            self._anchor = anchor
        topology = self._write(case, count, anchor.band)
        found = self.engine.solve_batch(count, tick)
        is_banded = anchor.band is not None
        outcomes = self._reader.outcomes(case, topology, self.engine.values, found.failures, is_banded)
        shared_seconds = (time.perf_counter() - began - found.seconds.sum()) / count
        outcomes.summary |= {
            "iterations_decoupled": found.decoupled_iterations,
            "iterations_coupled": found.coupled_iterations,
            "iterations_constant": found.constant_iterations,
            "iterations_trial": found.trials,
            "solve_seconds": found.seconds + shared_seconds,
        }
        return outcomes

    def without_stranded_units(self, case: Case, count: int, intact: Case, band: Band | None) -> Case:
        wiring = self._wiring if self._formulation.serves(self.case, case) else Wiring(case)
        if self._intact is None or self._intact[0] is not intact:
            self._intact = intact, self._wiring.topology(intact)
        before, after = self._intact[1], wiring.topologies(case, count)
        split = np.flatnonzero(after.islands > before.islands)
        if not len(split):
            return case
        units = case.generators
        lowest = units.p_min if band is None else np.clip(band[0], units.p_min, units.p_max)
        least = lowest if "active" in self.options.controls else units.pg
        in_service = np.broadcast_to(units.in_service, after.unit_on.shape).copy()
        in_service[split] &= ~stranded_units(case, wiring, before, after.take(split), least, lowest)
        in_service = in_service if units.in_service.ndim > 1 else in_service[0]
        return replace(case, generators=replace(units, in_service=in_service))

    def _formulate(self) -> Formulation:
        return formulate(self.case, self.options)

    def _new_engine(self, settings: newtonopf.Settings) -> newtonopf.Solver:
        return newtonopf.Solver(self._writer.problem, self._formulation.layout, settings, self._writer.batch)

    def _write(self, case: Case, count: int, band: Band | None) -> Topology:
        topology = self._wiring.topologies(case, count)
        self._writer.write(case, topology, band)
        return topology

    def _set_points(self, case: Case, topology: Topology) -> SetPoints | None:
        if "reactive" in self.options.controls:
            return None
        token_price = _TOKEN_PRICE * self.engine.typical_price
        return SetPoints(case, topology, self._formulation, self._writer.problem, token_price)

    def _settle(
        self, start: newtonopf.Point | None, set_points: SetPoints | None, efforts: list[newtonopf.Effort]
    ) -> tuple[newtonopf.Minimum | None, str]:
        for _ in range(_SET_POINT_PASSES):
            minimum, message, effort = self.engine.solve(newtonopf.Start(start))
            efforts.append(effort)
            if minimum is None or set_points is None or not set_points.switch(self.engine.values):
                return minimum, message
            start = minimum.point
        return None, "the generators kept switching between voltage set-points and Q limits"

    def _round_to_steps(self) -> bool:
        """Fix each stepped control at its nearest step. False if there is none."""
        controls, rounded_any = self._writer.problem.controls, False
        for group, rows in self._formulation.adjustable:
            is_stepped = ~np.isnan(group.step) & (controls.upper[rows] > controls.lower[rows])
            if is_stepped.any():
                continuous = self.engine.values.quantity[0, rows] / group.per_unit
                settings: Floats = group.rounded(continuous) * group.per_unit
                controls.lower[rows][is_stepped] = controls.upper[rows][is_stepped] = settings[is_stepped]
                rounded_any = True
        return rounded_any


def warm_up(notify: Callable[[str], None], batches: bool = True) -> None:
    """Load the compiled solver, or compile it and say so. A single solve needs no `batches`."""
    announce = cache(lambda: notify("Compiling the solver. This takes about a minute, once on this machine."))
    newtonopf.prepare(announce)
    if batches:
        from newtonopf.lanes.constant_factors import prepare_lanes

        prepare_lanes(announce)
