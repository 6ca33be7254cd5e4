"""Real runs: brokers, local processes, containers, and the faults done to them."""
