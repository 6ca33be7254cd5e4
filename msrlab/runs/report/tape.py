"""`history.csv` as it grows. A round is parsed only if asked, so skipping one costs little."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path

from msrlab.model.history import Round, Row
from msrlab.model.judge import HistoryError
from msrlab.runs.history_file import COLUMNS, parse_row

_VALUE, _JUDGED = COLUMNS.index("value"), COLUMNS.index("judged")


class TapedRound:
    def __init__(self, number: int, lines: list[bytes], nodes: int) -> None:
        self.number = number
        self._lines = lines
        self._nodes = nodes

    def row(self, node: int) -> Row:
        return parse_row(self._cells[node])

    def parsed(self) -> Round:
        return Round(self.number, [parse_row(cells) for cells in self._cells])

    def judged_range(self) -> tuple[float, float] | None:
        values = [float(cells[_VALUE]) for cells in self._cells if cells[_JUDGED] == "1"]
        return (min(values), max(values)) if values else None

    @cached_property
    def _cells(self) -> list[list[str]]:
        rows = list(csv.reader([line.decode(errors="replace") for line in self._lines]))
        if len(rows) != self._nodes or rows[0][0] != str(self.number):
            raise ValueError("it does not have one row for each node")
        return rows


class Tape:
    """Gives each whole round once, however often it is asked."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._path = path
        self._nodes = len(names)
        self._lines_per_round = len(names) + sum(name.count("\n") for name in names)
        self._position = 0
        self.rounds = 0

    def news(self, until: int) -> Iterator[TapedRound]:
        """The rounds that are new, and come before round `until`."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            if self._position == 0:
                file.readline()  # the header
            while self.rounds < until:
                lines = list(islice(file, self._lines_per_round))
                if len(lines) < self._lines_per_round or not lines[-1].endswith(b"\n"):
                    return  # the rest is still being written, or a crash cut it short
                self._position = file.tell()
                self.rounds += 1
                yield TapedRound(self.rounds - 1, lines, self._nodes)

    @contextmanager
    def parsing(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError, csv.Error) as error:
            raise HistoryError(f"{self._path}: round {self.rounds - 1}: {error}.") from None
