"""Run `python -m benchmarks` from the top of the checkout. docs/background/benchmarks.md has the figures."""
