"""What is proved. Each theorem needs count ≤ f and no lost messages."""

from dataclasses import dataclass

from msrlab.model.mobility import AttackModel


@dataclass(frozen=True)
class Theorem:
    protocol: str
    model: AttackModel
    also_covers: tuple[AttackModel, ...]


THEOREMS = (
    Theorem("msr", "static", ()),
    Theorem("p1", "m1", ("static",)),
    Theorem("p2", "m2", ("static",)),
    Theorem("p2a", "m2", ("static",)),
    Theorem("p3", "m3", ("static", "m1", "m2")),
)


def theorem_for(protocol: str, model: AttackModel) -> Theorem | None:
    for theorem in THEOREMS:
        if theorem.protocol == protocol and model in (theorem.model, *theorem.also_covers):
            return theorem
    return None
