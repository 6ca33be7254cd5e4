"""Robustness by brute force, straight from the definition, and seeded graphs to try it on."""

import numpy as np

from msrlab.topology.generators import numbered
from msrlab.topology.graph import Graph


def random_graph(nodes, density, seed, directed=True):
    arcs = np.random.default_rng(seed).random((nodes, nodes)) < density
    senders, listeners = np.nonzero(arcs if directed else np.triu(arcs))
    return Graph.from_arcs(numbered(nodes), senders, listeners, directed=directed)


def small_graph(seed):
    """Of 2 to 10 nodes, and mostly dense, since a sparse graph is too easy to refute."""
    random = np.random.default_rng([seed, 1])
    nodes = max(random.integers(2, 11, size=2))
    return random_graph(nodes, random.uniform(0.02, 1) ** 0.5, seed, directed=seed % 4 != 0)


def fewest_exposed(graph, r):
    """Over all pairs of sets that count. The graph is (r, s)-robust for each s up to this."""
    sets = np.arange(2**graph.nodes)
    exposed = np.zeros(len(sets))
    for node, heard in enumerate(graph.in_neighbours):
        outside = np.bitwise_count(sum(1 << sender for sender in heard) & ~sets)
        exposed += (sets >> node & 1) * (outside >= r)
    exposed[exposed == np.bitwise_count(sets)] = np.inf
    best_subset = exposed.copy()
    for node in range(graph.nodes):
        best_subset = np.minimum(best_subset, best_subset[sets & ~(1 << node)])
    return (exposed + best_subset[::-1]).min()  # reversed, each set meets its complement


def refutes(graph, witness, r, s):
    first, second = ({graph.number_of(name) for name in names} for names in witness)
    exposed = [
        [len(set(graph.in_neighbours[node]) - members) >= r for node in members]
        for members in (first, second)
    ]
    return not first & second and not any(map(all, exposed)) and sum(map(sum, exposed)) < s


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        return finished.value
