"""What a column or an attribute holds, told from its name."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

Role = Literal["id", "x", "y", "z", "lat", "lon", "source", "target", "delivery", "type"]

_PLACE = "(pos|position|loc|location|coord|coordinate)?"
_NODE = "(node|mote|sensor|device|vertex)"
_END = f"{_NODE}?(id|name|mac)?"
_NAMES: dict[Role, str] = {
    "id": f"{_NODE}(id|name|no|nr|number)?|u?id|name|label|mac(address)?|eui(64)?|networkaddress",
    "x": f"{_PLACE}x{_PLACE}([ckm]?m|ft)?|easting",
    "y": f"{_PLACE}y{_PLACE}([ckm]?m|ft)?|northing",
    "z": f"{_PLACE}z{_PLACE}([ckm]?m|ft)?|(height|alt|altitude|elevation)m?",
    "lat": "lat|latitude",
    "lon": "lon|lng|long|longitude",
    "source": f"(source|src|from|sender|tx|transmitter){_END}|({_NODE}|id)[1a]",
    "target": f"(target|dst|dest|destination|to|receiver|rx|listener){_END}|({_NODE}|id)[2b]",
    "delivery": "(p|prob|probability|pdr|prr|ratio|(delivery|success)(ratio|rate|probability)?)"
    "(percent|pct)?",
    "type": "type",
}


def key_of(name: str) -> str:
    """A column's name without its case, spacing, punctuation and unit."""
    plain = unicodedata.normalize("NFKC", name[:300]).casefold()
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", plain)


@lru_cache(maxsize=1024)
def role_of(name: str) -> Role | None:
    key = key_of(name)
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, key)), None)


def columns_by_role(names: Iterable[str]) -> dict[Role, int]:
    """The first column of each role."""
    columns: dict[Role, int] = {}
    for column, name in enumerate(names):
        if role := role_of(name):
            columns.setdefault(role, column)
    return columns


def axes_among(roles: Iterable[Role]) -> tuple[Role, ...]:
    """The roles that together give a position, if any do."""
    present = set(roles)
    height: tuple[Role, ...] = ("z",) if "z" in present else ()
    if {"x", "y"} <= present:
        return ("x", "y", *height)
    return ("lon", "lat", *height) if {"lon", "lat"} <= present else ()
