format: 1
scenario:
  rounds: 20
  topology: {kind: geometric, nodes: 12, side: 100, radius: 80}
  protocol: {name: p2, f: 1}
  attack: {model: m2}
vary:
  protocol:
  - {name: p1, f: 1}
  - {name: p2a, f: 1}
  topology.radius: [45, 80]
  seed: [1, 2, 3]
plot: none
set: {epsilon: 1e-2}
folder: .
fingerprint: c96224d00aa281a8ea07237747c594ec315ca37818388dd4db1c9b72716ac26a
