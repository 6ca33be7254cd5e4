"""Readers and writers of topology files. `reading` and `writing` are the ways in."""
