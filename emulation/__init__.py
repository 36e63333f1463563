"""Scenarios, the run record, and the two backends that play them."""
