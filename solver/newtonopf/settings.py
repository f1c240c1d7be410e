"""What a caller may choose. Nothing here needs tuning to the network."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum


class Algorithm(IntEnum):
    AUTO = 0
    I = 1  # noqa: E741  (the paper's name)
    II = 2
    III = 3


@dataclass(frozen=True)
class Settings:
    decoupled: bool = True
    recouple: bool = True
    algorithm: Algorithm = Algorithm.AUTO
