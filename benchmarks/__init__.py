"""Benchmarks. Each module in `SUITES` of `__main__` has `run(quick) -> Iterator[Result]`."""
