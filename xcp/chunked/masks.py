"""A stack of masks that is made from the list of its true places."""

import math
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from xcp.chunked.blocks import AnyArray
from xcp.core.runtime.arrays import Bools, Ints

_HELD_BYTES, _BLOCK_BYTES = 2**27, 2**25


def masks(numbers: Ints, places: Ints, shape: tuple[int, ...]) -> AnyArray:
    """Return (mask, *places), lazily if that is large. The masks' numbers ascend."""
    if math.prod(shape) <= _HELD_BYTES:
        return _filled(numbers, places, shape)
    size = max(_BLOCK_BYTES // math.prod(shape[1:]), 1)
    blocks: list[Any] = []
    for start in range(0, shape[0], size):
        own = slice(*numbers.searchsorted([start, start + size]))
        part = (min(size, shape[0] - start), *shape[1:])
        block = delayed(_filled, pure=True)(numbers[own] - start, places[own], part)
        blocks.append(da.from_delayed(block, part, bool))
    joined: da.Array = da.concatenate(blocks)
    return joined


def _filled(numbers: Ints, places: Ints, shape: tuple[int, ...]) -> Bools:
    out = np.zeros((shape[0], math.prod(shape[1:])), bool)
    out[numbers, places] = True
    return out.reshape(shape)
