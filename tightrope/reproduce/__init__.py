"""Each paper's main experiments. A paper's module has `run(quick, progress) -> Findings`."""
