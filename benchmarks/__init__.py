"""Benchmarks and reproductions: `python -m benchmarks --help`."""
