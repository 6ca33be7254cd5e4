"""An attack as plain data, so that it can be sent to the attacker's process."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msrlab.model.mobility import AttackModel


@dataclass(frozen=True)
class Strategy:
    kind: str
    keys: Mapping[str, Any]
    """The keyword arguments of its function. Nodes are numbers."""


@dataclass(frozen=True)
class Attack:
    model: AttackModel
    count: int
    move: Strategy
    forge: Strategy
