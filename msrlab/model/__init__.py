"""The algorithm, the attacker and the judge: no I/O, no clock and no global random state."""
