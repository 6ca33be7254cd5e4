"""Resilient consensus under mobile attackers."""
