"""Argument parsing and printing. Command X is the function X in the module X."""
