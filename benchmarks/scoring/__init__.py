"""Accuracy on public data. docs/reference/benchmarks.md names each source and the layout of its folder."""
