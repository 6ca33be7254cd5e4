"""Filter and average, one listener at a time. The cost is in step with the arcs."""

import numpy as np

from msrlab.simulation.kernel.jit import linked
from msrlab.simulation.kernel.state import AROUND, TRIM_WITHOUT_OWN, Floats, Links, Nodes

MOST_COUNTED = 400
"""Up to this many values, counting has no branch to mispredict and beats a real sort."""
VECTOR = 8


@linked
def average_sparse(nodes: Nodes, links: Links, depth: int) -> None:
    """Fill in `nodes.heard` and `nodes.mean`."""
    sent, offsets, senders = nodes.sent, links.offsets, links.senders
    pool, ordered = np.empty(len(sent) + VECTOR), np.empty(len(sent) + VECTOR)
    for node in range(len(sent)):
        size = 0
        for arc in range(offsets[node], offsets[node + 1]):
            value = sent[senders[arc]]
            if not np.isnan(value):
                pool[size] = value
                size += 1
        nodes.heard[node] = size
        own = nodes.value[node]
        if nodes.filter[node] != TRIM_WITHOUT_OWN:
            pool[size] = own
            size += 1
        if size <= MOST_COUNTED:
            _sort_by_counting(pool, size, ordered)
        else:
            for place in range(size):
                ordered[place] = pool[place]
            ordered[:size].sort()
        start, stop = depth, size - depth
        if nodes.filter[node] == AROUND:
            start, stop = 0, size
            while start < depth and ordered[start] < own:
                start += 1
            while size - stop < depth and ordered[stop - 1] > own:
                stop -= 1
        total = 0.0
        for place in range(start, stop):
            total += ordered[place]
        nodes.mean[node] = (
            min(max(total / (stop - start), ordered[start]), ordered[stop - 1])
            if start < stop
            else np.nan
        )


@linked
def _sort_by_counting(values: Floats, size: int, ordered: Floats) -> None:
    """Each value goes to the place that the number of smaller ones gives."""
    padded = (size + VECTOR - 1) // VECTOR * VECTOR
    for place in range(size, padded):
        values[place] = np.inf
    for place in range(size):
        ordered[place] = np.nan
    for place in range(0, size, 4):  # four share each pass
        a, b, c, d = values[place], values[place + 1], values[place + 2], values[place + 3]
        below_a = below_b = below_c = below_d = 0
        for other in range(padded):
            below_a += values[other] < a
            below_b += values[other] < b
            below_c += values[other] < c
            below_d += values[other] < d
        ordered[below_a], ordered[below_b], ordered[below_c], ordered[below_d] = a, b, c, d
    for place in range(1, size):
        if np.isnan(ordered[place]):  # equal values all went to the first of their places
            ordered[place] = ordered[place - 1]
