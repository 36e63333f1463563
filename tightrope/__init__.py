"""Adaptive traffic engineering on OpenFlow switches and in a fluid model, scored against the optimum."""
