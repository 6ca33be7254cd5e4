# Every kind of fault, one after another, while the attacker roams.
rounds: 40
topology: {kind: complete, nodes: 9}
protocol: {name: p2, f: 1}
attack: {model: m2}
faults:
  - {kind: kill, round: 2, node: 0, rounds: 3}        # SIGKILL, and a new process in round 5
  - {kind: pause, round: 7, node: 1, rounds: 3}       # SIGSTOP, and SIGCONT in round 10
  - {kind: disconnect, round: 12, node: 2, rounds: 3}
  - {kind: partition, round: 17, rounds: 3, groups: [[0, 1, 2, 3], [4, 5, 6, 7, 8]]}
  - {kind: loss, round: 22, rounds: 5, probability: 0.2}
  - {kind: broker-restart, round: 29}
  - {kind: garbage, round: 32, node: 3, rounds: 2}
expect: consensus
