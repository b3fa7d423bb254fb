"""Benchmarks. Each compares contenders within one run, and reports ratios."""
