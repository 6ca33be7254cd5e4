"""The files that go into the images, and a fingerprint that tells when images are stale.

Run as a program, it prints the fingerprint of a project folder. It needs only the standard library.
"""

import hashlib
import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path

_SERVICES = ("node", "coordinator", "attacker")
_PACKAGES = {"msrlab": "msrlab"} | {service: f"msrlab.{service}" for service in _SERVICES}

FOLDERS = tuple(_PACKAGES)
"""Where a checkout keeps the code. A written project keeps its copy in the same places."""

Sources = Mapping[str, Path]
"""Files, by their place in a project."""


def sources_in(project: Path) -> Sources:
    return _files_of({folder: project / folder for folder in FOLDERS})


def installed_sources() -> Sources:
    return _files_of({folder: _locate(package) for folder, package in _PACKAGES.items()})


def fingerprint(sources: Sources) -> str:
    digest = hashlib.sha256()
    for place, file in sorted(sources.items()):
        digest.update(place.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:12]


def _locate(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.origin is not None, "it is installed with this file"
    return Path(spec.origin).parent


def _files_of(folders: Mapping[str, Path]) -> Sources:
    return {
        f"{name}/{file.relative_to(folder).as_posix()}": file
        for name, folder in folders.items()
        for file in folder.rglob("*")
        if file.is_file() and _is_source(file.relative_to(folder).parts)
    }


def _is_source(parts: tuple[str, ...]) -> bool:
    is_litter = any(part.startswith(".") or part == "__pycache__" for part in parts)
    return not is_litter and parts[0] not in _SERVICES  # once installed, they lie inside msrlab/


if __name__ == "__main__":
    print(fingerprint(sources_in(Path(sys.argv[1]))))
