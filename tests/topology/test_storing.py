"""A run folder needs no other file."""

import gzip
import shutil
from pathlib import Path

import msgpack
import networkx as nx
import pytest

from msrlab.scenario.loading import load_world, store_world
from msrlab.topology.formats.packed import pack
from msrlab.topology.generators import complete
from support.commands import HOSTILE_NAMES
from support.graphs import all_of, refusal, saved
from support.scenarios import rounds_of, scenario


def positions(nodes):
    rows = (f"n{nodes - node},{node * 0.1},{node % 3 / 7},1\n" for node in range(nodes))
    path = saved("id,x,y,z\n" + "".join(rows), "in/places.csv")
    return {
        "topology": {"kind": "file", "path": path, "radius": 0.7},
        "radio": {"kind": "bursty", "motion": {"min_speed": 0.1, "max_speed": 0.2}},
    }


def measured(nodes):
    rows = (
        f"{node} {(node + step) % nodes} {1 / step}\n" for node in range(nodes) for step in (1, 3)
    )
    path = saved("".join(rows), "in/links.txt")
    return {"topology": {"kind": "file", "path": path}, "radio": {"kind": "measured"}}


def with_dropped_nodes(nodes):
    path = saved("".join(f"{node},{node / 3}\n" for node in range(2, nodes)), "in/readings.csv")
    return {
        "topology": {"kind": "geometric", "nodes": nodes, "radius": 30},
        "initial": {"kind": "file", "path": path, "missing": "drop"},
    }


def from_networkx(nodes):
    names = [*HOSTILE_NAMES, "null", "<<", "01", "", " no"]
    graph = nx.cycle_graph(nodes, nx.DiGraph)
    nx.set_node_attributes(graph, {node: (node, 1e-7) for node in graph}, "pos")
    return {"topology": nx.relabel_nodes(graph, dict(enumerate(names)))}


@pytest.mark.parametrize(("nodes", "files"), [(12, 1), (400, 2)])
@pytest.mark.parametrize("keys", [positions, measured, with_dropped_nodes, from_networkx])
def test_a_stored_scenario_gives_the_same_graph_and_history(keys, nodes, files):
    for folder in ("in", "run"):
        Path(folder).mkdir()
    document = scenario(rounds=3, **keys(nodes))
    world, history = load_world(document), rounds_of(document)
    store_world(world, Path("run/scenario.yaml"))
    shutil.rmtree("in")
    moved = Path("run").rename("moved")
    assert len(list(moved.iterdir())) == files
    assert all_of(load_world(moved / "scenario.yaml").graph) == all_of(world.graph)
    assert rounds_of(moved / "scenario.yaml") == history


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": 2}, "newer msrlab"),
        ({"senders": b"\xff" * 24}, "damaged"),
        ({"in_degrees": b"\xff" * 12}, "damaged"),
        ({"delivery": bytes(8)}, "damaged"),
        ({"names": 3}, "damaged"),
    ],
)
def test_a_packed_graph_is_checked(change, complaint):
    content = msgpack.unpackb(gzip.decompress(pack(complete(3))))
    assert complaint in refusal(msgpack.packb(content | change), "t.msrgraph")
