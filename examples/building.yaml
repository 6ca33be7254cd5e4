# A building's sensors agree on the temperature while an attacker walks among them.
# It makes each sensor that it holds report a fire, and then moves on to a neighbour.
rounds: 60
epsilon: 0.01
topology: {kind: file, path: building-sensors.csv, radius: 18}
initial:
  kind: file
  path: building-readings.csv
  column: temperature
  where: {time: "2025-03-04 09:00"}
  missing: drop
radio: {kind: shadowing}
protocol: {name: p2a, f: 1}
attack:
  model: m2
  move: {kind: walk}
  forge: {kind: constant, value: 85}
