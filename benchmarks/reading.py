"""Whether reading a file, and building a geometric graph, cost in step with the size.

    python benchmarks/reading.py

Each format is written at one size and at ten times that, from a seeded random network. Each is
read in a new process, whose CPU time and peak memory are taken from after the imports.
It needs Linux.
"""

import gzip
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from harness import hardware

NODES = 20_000
FEW_NODES = 50


class Layout(NamedTuple):
    title: str
    name: str
    head: str
    row: str
    tail: str = ""
    megabytes: float = 0.5
    """Of the smaller file, unpacked."""


LAYOUTS = [
    Layout(
        "K7 trace, gzipped",
        "trace.k7.gz",
        "{}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n",
        "2024-05-01 12:00:00,{few},{few_too},11,-71.25,{ratio},100\n",
        megabytes=5,
    ),
    Layout(
        "Readings",
        "readings.csv",
        "time,sensor,temperature,humidity,light,volts\n",
        "2024-05-01 12:00:00,{few},2{ratio},37.0933,45.08,2.69964\n",
        megabytes=5,
    ),
    Layout(
        "Positions", "positions.csv", "id,x,y,z\n", "sensor-{serial:031},{a}.25,{b}.75,{ratio}\n"
    ),
    Layout("Edge list", "edges.txt", "", "{a} {b} {ratio}\n"),
    Layout("Pajek", "graph.net", f"*Vertices {NODES}\n*Arcs\n", "{a} {b}\n"),
    Layout("DOT", "graph.dot", "digraph {\n", "{a} -> {b} [pdr={ratio}];\n", "}"),
    Layout("GML", "graph.gml", "graph [\n", "edge [ source {a} target {b} pdr {ratio} ]\n", "]"),
    Layout(
        "GraphML",
        "graph.graphml",
        "<graphml><graph>\n",
        '<edge source="{a}" target="{b}"/>\n',
        "</graph></graphml>",
    ),
    Layout(
        "Node-link JSON",
        "graph.json",
        '{"links": [\n',
        '{{"source": {a}, "target": {b}}},\n',
        '{"source": 1, "target": 2}]}',
    ),
]


def lines(layout: Layout, size_bytes: float) -> Iterator[str]:
    draw, serials = random.Random(1), count()
    yield layout.head
    while size_bytes > 0:
        a, b = draw.randint(1, NODES), draw.randint(1, NODES)
        ends = {"a": a, "b": b, "few": a % FEW_NODES, "few_too": b % FEW_NODES}
        line = layout.row.format(**ends, ratio=round(draw.random(), 2), serial=next(serials))
        size_bytes -= len(line)
        yield line
    yield layout.tail


def scenario_for(path: Path) -> dict[str, Any]:
    file = {"kind": "file", "path": str(path)}
    if path.name == "positions.csv":
        return {"topology": file | {"radius": 50}}
    if path.name != "readings.csv":
        return {"topology": file}
    choice = {"column": "temperature", "where": {"time": "2024-05-01"}, "repeated": "mean"}
    return {"topology": {"kind": "ring", "nodes": FEW_NODES}, "initial": file | choice}


def load(scenario: dict[str, Any]) -> tuple[float, float]:
    """CPU seconds, and the megabytes that the peak lies above the start."""
    import msrlab.topology.formats.reading  # noqa: F401
    from msrlab.scenario.loading import load_world

    protocol = {"protocol": {"name": "p2", "f": 1}}
    load_world({"topology": {"kind": "geometric", "nodes": 9, "radius": 9}} | protocol)
    before_mb, began = psutil.Process().memory_info().rss / 1e6, time.process_time()
    load_world(scenario | protocol)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return time.process_time() - began, peak_mb - before_mb


def measure(scenario: dict[str, Any]) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(load, scenario).result()


def measure_file(layout: Layout, megabytes: float) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, layout.name)
        with gzip.open(path, "wt", 1) if path.suffix == ".gz" else path.open("w") as file:
            file.writelines(lines(layout, megabytes * 1e6))
        return measure(scenario_for(path))


def measure_field(nodes: int) -> tuple[float, float]:
    """About 20 neighbours each, whatever the size."""
    field = {"kind": "geometric", "nodes": nodes, "side": nodes**0.5, "radius": 2.5}
    return measure({"topology": field})


def print_row(
    title: str, sizes: str, small: tuple[float, float], large: tuple[float, float]
) -> None:
    (small_s, small_mb), (large_s, large_mb) = small, large
    print(
        f"| {title} | {sizes} | {small_s:.2f} → {large_s:.2f} s | {large_s / small_s:.1f} "
        f"| {small_mb:.0f} → {large_mb:.0f} MB | {large_mb / small_mb:.1f} |",
        flush=True,
    )


def main() -> None:
    print(f"{hardware()}\n")
    print("| Input | Size | CPU time | × | Added memory | × |\n|---|---|---|---|---|---|")
    for layout in LAYOUTS:
        size = layout.megabytes
        costs = measure_file(layout, size), measure_file(layout, 10 * size)
        print_row(layout.title, f"{size:.3g} → {10 * size:.3g} MB", *costs)
    costs = measure_field(10_000), measure_field(100_000)
    print_row("Geometric graph", "10,000 → 100,000 nodes", *costs)


if __name__ == "__main__":
    main()
