# Protocol 1 under M1, where the attacker moves with a message.
# A released node still holds the forged value, so every node trims its own value too.
# A complete graph needs n ≥ 2f+1.
topology: {kind: complete, nodes: 5}
protocol: {name: p1, f: 2}
attack:
  model: m1
  move: {kind: random}
  forge: {kind: constant, value: -10}  # the initial values lie in [0, 100]
