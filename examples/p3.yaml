# Protocol 3 under M3, where a released node never finds out.
# It broadcasts the forged value once more, so every node trims 2f values from each end.
# A complete graph needs n ≥ 4f+1.
topology: {kind: complete, nodes: 9}
protocol: {name: p3, f: 2}
attack: {model: m3}
