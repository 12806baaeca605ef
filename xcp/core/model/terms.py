"""The kinds of change that a baseline is made of."""

from typing import TypeAlias

# BOTH is a step and a bend at one time.
STEP, BEND, BOTH = range(3)
# A block and a kind.
Term: TypeAlias = tuple[int, int]
