format: 1
seed: 1
rounds: 12
epsilon: 0.001
topology: {kind: complete, nodes: 7}
initial:
  kind: values
  values: {'0': 86.5416645949672, '1': 72.52068616489537, '2': 72.56535326161432,
    '3': 10.019537549373613, '4': 31.985769465608893, '5': 18.4690361112959, '6': 36.56703492639723}
protocol: {name: p2, f: 2}
attack:
  model: m2
  move: {kind: random}
  forge:
    kind: script
    values: [-10.0, 500.0]
  count: 2
network:
  delivery: auto
  round_timeout_s: 5.0
  round_interval_s: 0.0
  join_timeout_s: 60.0
  outage_timeout_s: 20.0
  external: []
faults:
- {kind: kill, round: 3, rounds: 2, node: '1'}
- {kind: loss, round: 0, probability: 0.05}
