"""Numerical code on NumPy arrays. Time is the last axis."""
