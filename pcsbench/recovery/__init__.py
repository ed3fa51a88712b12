"""Solvers, test signals and the scores of a reconstruction."""
