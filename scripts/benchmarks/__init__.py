"""One file per group of benchmarks. Each has a docstring and `run(bench)`; files with a `_` are helpers."""
