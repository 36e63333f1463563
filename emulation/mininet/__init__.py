"""The Mininet backend. `launcher` runs in the caller; `player` and all that it uses run in private namespaces."""
