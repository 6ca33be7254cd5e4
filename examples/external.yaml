# The run starts every node but `d`, and prints how to start that one.
# examples/standalone_node.py can be it.
rounds: 20
topology: {kind: edges, edges: [[a, b], [a, c], [a, d], [b, c], [b, d], [c, d]]}
protocol: {name: p2, f: 1}
attack:
  model: m2
  move: {kind: script, hosts: [[d], [a], [b]]}
network:
  external: [d]
  join_timeout_s: 300
