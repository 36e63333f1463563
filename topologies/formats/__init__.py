"""Readers and writers of network and demand files. `topologies.loading` is the way in."""
