"""Graphs: generators, file formats, radio models and robustness."""
