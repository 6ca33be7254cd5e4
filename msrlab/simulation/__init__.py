"""Everything that runs in one process: the simulator and the studies built on it."""
