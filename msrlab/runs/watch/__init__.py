"""The report of a run that is still going, served over HTTP, with controls."""

from msrlab.runs.watch.session import serving, serving_path

__all__ = ["serving", "serving_path"]
