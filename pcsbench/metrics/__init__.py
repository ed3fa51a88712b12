"""Coherence, point-spread functions and the other scores: a mask in, numbers out."""
