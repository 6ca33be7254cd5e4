# One moving attacker breaks conventional W-MSR, however well connected the graph is.
# A node always trusts its own value, and a released node's own value is forged.
# The verdict is `unsafe`. With `--set protocol.name=p1` it is `consensus`.
topology: {kind: complete, nodes: 7}
initial: {kind: values, values: [20, 21, 22, 23, 24, 25, 26]}
protocol: {name: msr, f: 1}
attack:
  model: m1
  forge: {kind: constant, value: -100}
