"""Runs in containers: the Compose project, its entry points, and the engine that drives it."""
