# Protocol 2 under M2, where a released node knows that it was held.
# It stays silent for a round and rebuilds its value from the others'.
# A complete graph needs n ≥ 3f+1.
topology: {kind: complete, nodes: 7}
protocol: {name: p2, f: 2}
attack:
  model: m2
  forge: {kind: script, values: [-10, 500]}  # low in even rounds, high in odd ones
