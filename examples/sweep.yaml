# How far must the radios reach before each protocol withstands three roaming hosts?
scenario:
  topology: {kind: geometric, nodes: 100, side: 100, radius: 50}
  protocol: {name: p2, f: 3}
  attack: {model: m2}
vary:
  protocol.name: [p2, p2a, p3]
  topology.radius: {first: 20, last: 55, step: 5}
  seed: {first: 1, last: 20}
