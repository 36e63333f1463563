"""Traffic engineering algorithms and the optimum: arrays in, routing out, no I/O."""
