# Protocol 2A under M2, on a sensor field.
# A regular node always keeps its own value, as in W-MSR. A released one is silent for two rounds.
# It is proved for graphs that are (4f+1, 2f+1)-robust, which need not be complete.
seed: 1
topology: {kind: geometric, nodes: 20, side: 100, radius: 75}
protocol: {name: p2a, f: 1}
attack: {model: m2}
