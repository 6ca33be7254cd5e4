# A graph too thin for any theorem, on which p2a agrees and p2 does not.
# Try `--set protocol.name=p2`: nodes 1 and 3 then have too few values whenever 4 is silent,
# and the medians that are left settle into two camps.
topology:
  kind: edges
  nodes: [1, 2, 3, 4, 5, 6]
  edges: [[1, 4], [1, 5], [2, 4], [2, 5], [3, 4], [3, 6], [4, 5], [5, 6]]
initial: {kind: values, values: {1: 60, 2: 40, 3: 20, 4: 30, 5: 50, 6: 10}}
protocol: {name: p2a, f: 1}
attack:
  model: m2
  move: {kind: script, hosts: [[4], [2]]}  # back and forth
  forge: {kind: constant, value: -1}
