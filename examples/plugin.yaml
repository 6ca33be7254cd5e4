# Its rule, move and forgery are in plugin.py, which `--plugin` must name.
topology: {kind: complete, nodes: 5}
protocol: {name: midpoint, f: 1}
attack:
  model: m1
  move: {kind: stride, step: 2}
  forge: {kind: overshoot, by: 0.5}
