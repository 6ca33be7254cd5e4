"""Graphs made from a few numbers. Their nodes are named 0, 1, and so on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from msrlab.limits import check_graph_size
from msrlab.model.randomness import Draws, Purpose
from msrlab.topology.draws import fractions
from msrlab.topology.graph import Graph


def numbered(nodes: int) -> list[str]:
    check_graph_size(nodes=nodes)
    return [str(number) for number in range(nodes)]


def complete(nodes: int) -> Graph:
    check_graph_size(nodes, nodes * (nodes - 1))
    return Graph.from_arcs(numbered(nodes), *np.triu_indices(nodes, 1), directed=False)


def geometric(nodes: int, side: float, radius: float, seed: int) -> Graph:
    """Nodes uniform in a square. The radius has no part in where they lie."""
    names = numbered(nodes)
    positions = side * fractions(Draws(seed, Purpose.POSITION), np.arange(2 * nodes))
    return within_radius(names, positions.reshape(nodes, 2), radius)


def within_radius(names: Sequence[str], positions: NDArray[np.float64], radius: float) -> Graph:
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(positions)
    check_graph_size(len(names), int(tree.count_neighbors(tree, radius)) - len(names))
    pairs = tree.query_pairs(radius, output_type="ndarray")
    return Graph.from_arcs(
        names, pairs[:, 0], pairs[:, 1], directed=False, positions=positions, radius=radius
    )
