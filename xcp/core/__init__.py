"""Numerical code on NumPy arrays. Time is the last axis."""

from xcp.core.runtime.allocator import keep_freed_memory

keep_freed_memory()
