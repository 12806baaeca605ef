"""Numerical code on NumPy arrays. Time is the last axis."""

from xcp.core.allocator import keep_freed_memory

keep_freed_memory()
