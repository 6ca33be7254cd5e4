# p2 is set for five hosts. What if there are fewer, or more?
scenario:
  topology: {kind: geometric, nodes: 100, side: 100, radius: 50}
  protocol: {name: p2, f: 5}
  attack: {model: m2}
vary:
  attack.count: {first: 0, last: 10}
  topology.radius: {first: 20, last: 70, step: 5}
  seed: {first: 1, last: 10}
