"""Slow, line-by-line NumPy readings of the papers: the oracle for the fast code."""
