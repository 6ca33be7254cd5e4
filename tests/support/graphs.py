"""Topology files for tests, and graphs in a form that compares with `==`."""

from pathlib import Path

import pytest

from msrlab.errors import InputError
from msrlab.scenario.graphs import load_graph
from support.commands import ROOT

PUBLIC_DATA = ROOT.parent / "shared" / "data"
needs_public_data = pytest.mark.skipif(
    not PUBLIC_DATA.is_dir(), reason="the public data sets are not here"
)


def saved(content, name="network.txt"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def loaded(content, name="network.txt", **options):
    return load_graph(saved(content, name), options)


def refusal(content, name="network.txt", **options):
    with pytest.raises(InputError) as caught:
        loaded(content, name, **options)
    assert name in str(caught.value)
    return str(caught.value)


def arcs_of(graph):
    """Each arc as (sender, listener), with its delivery ratio or None."""
    ratios = [None] * graph.arcs if graph.delivery is None else graph.delivery.tolist()
    return {
        (graph.names[sender], graph.names[listener]): ratio
        for sender, listener, ratio in zip(graph.senders, graph.listeners, ratios, strict=True)
    }


def spelled(arcs):
    """The arcs of a text such as "a>b b-c", where a dash is a link both ways."""
    one_way = {tuple(word.split(">")) for word in arcs.split() if ">" in word}
    two_way = {tuple(word.split("-")) for word in arcs.split() if ">" not in word}
    return one_way | two_way | {(b, a) for a, b in two_way}


def places_of(graph):
    return None if graph.positions is None else graph.positions.tolist()


def all_of(graph):
    return graph.names, arcs_of(graph), places_of(graph), graph.radius
