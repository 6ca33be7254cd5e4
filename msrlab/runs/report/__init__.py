"""`report.html`: a run as one page that needs no other file. The live page is the same one."""

from msrlab.runs.report.page import write_report

__all__ = ["write_report"]
