"""Schemes, approaches and sampling methods: parameters and a seed in, a mask out."""
