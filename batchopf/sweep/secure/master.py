"""The intact OPF with room for cuts."""

from __future__ import annotations

from dataclasses import replace

from batchopf.cases.model import Case
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation, formulate
from batchopf.opf.solver import CaseSolver
from newtonopf import Settings
from newtonopf.cuts import CutSolver, with_room_for_cuts

# A cut for each bus and branch is plenty, and a step's time grows with the square of their number.
_LEAST_ROOM, _MOST_ROOM = 60, 420


class Master(CaseSolver):
    engine: CutSolver

    def __init__(self, case: Case, options: OpfOptions) -> None:
        self.room = min(max(len(case.buses.number) + len(case.branches.x), _LEAST_ROOM), _MOST_ROOM)
        super().__init__(case, options)
        self.formulation, self.wiring = self._formulation, self._wiring

    def _formulate(self) -> Formulation:
        plain = formulate(self.case, self.options)
        return replace(plain, layout=with_room_for_cuts(plain.layout, self.room))

    def _new_engine(self, settings: Settings) -> CutSolver:
        return CutSolver(self._writer.problem, self._formulation.layout, settings, self._writer.batch)
