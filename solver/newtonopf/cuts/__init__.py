"""An OPF with cuts: priced limits that are linear in very many controls, and a proximal term."""

from newtonopf.cuts.problem import KINKS, Cuts, with_room_for_cuts
from newtonopf.cuts.solver import CutSolver

__all__ = ["KINKS", "CutSolver", "Cuts", "with_room_for_cuts"]
