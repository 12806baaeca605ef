"""Jupyter shows the value of a cell, and then every figure that is still open."""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


def shown_once(figure: Figure) -> Figure:
    """Let a figure close when it is shown as a value. Otherwise the cell's end shows it."""
    if "inline" in plt.get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_close, figure)
    return figure


def _close(figure: Figure, **_: Any) -> None:
    """With nothing returned, IPython goes on to draw the figure as usual."""
    plt.close(figure)
