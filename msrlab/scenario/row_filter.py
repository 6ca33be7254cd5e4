"""The conditions under `initial.where`."""

from typing import Annotated

from pydantic import BeforeValidator

from msrlab.scenario.section import Name, Section
from msrlab.topology.formats.numerals import Notation, is_blank, is_number

_Cell = Annotated[Name, BeforeValidator(lambda x: str(x) if hasattr(x, "isoformat") else x)]
"""From Python, a date stands for its usual spelling."""


class Range(Section):
    """Both ends count. Text is compared letter by letter, which suits ISO dates and times."""

    min: _Cell | None = None
    max: _Cell | None = None


Condition = _Cell | list[_Cell] | Range


def passes(cell: str, condition: Condition, notation: Notation) -> bool:
    if isinstance(condition, Range):
        return (
            not is_blank(cell)
            and (condition.min is None or _compare(cell, condition.min, notation) >= 0)
            and (condition.max is None or _compare(cell, condition.max, notation) <= 0)
        )
    choices = [condition] if isinstance(condition, str) else condition
    return cell in choices or any(
        is_number(choice) and is_number(cell) and _compare(cell, choice, notation) == 0
        for choice in choices
    )


def _compare(cell: str, bound: str, notation: Notation) -> int:
    if is_number(bound):
        ours, theirs = notation.number(cell.rstrip("%")), Notation().number(bound.rstrip("%"))
        return (ours > theirs) - (ours < theirs)
    start = cell[: len(bound)]  # so that a day holds all its times
    return (start > bound) - (start < bound)
