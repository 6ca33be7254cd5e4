"""The pure core's compiled twin. It gives the same numbers to the last bit, and needs Numba."""
