# Conventional W-MSR against an attacker that stays where it is.
# A node drops up to f values above its own and f below. A complete graph needs n ≥ 2f+1.
topology: {kind: complete, nodes: 5}
protocol: {name: msr, f: 2}
attack:
  model: static                               # the hosts of round 0 are the hosts for good
  forge: {kind: uniform, low: -50, high: 150} # a fresh lie from each host in each round
