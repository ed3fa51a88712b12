"""Run `python -m benchmarks` from the top of the checkout. docs/benchmarks.md has the figures."""
