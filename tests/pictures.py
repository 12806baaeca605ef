"""Read a drawn figure back: its pixels and where its text lies."""

from itertools import combinations

import numpy as np
from helpers import changing, dated
from matplotlib.colors import to_rgb
from matplotlib.text import Text


def record(calendar, *shape):
    data = changing(*shape).rename("tas").assign_attrs(units="K")
    return dated(data, "D", calendar=calendar) if calendar else data


def pixels(figure):
    """Return (y, x, RGB) from 0 to 1, with y upward as in display coordinates."""
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def is_colour(found, colour):
    return np.abs(found - to_rgb(colour)).max(axis=-1) < 0.01


def clashes(figure, monkeypatch):
    """Return the text that is drawn over other text, or beyond the figure."""
    drawn, draw = {}, Text.draw

    def noting(self, renderer):
        draw(self, renderer)
        if self.get_visible() and self.get_text().strip():
            drawn[self] = Text.get_window_extent(self, renderer).padded(-1)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        figure.canvas.draw()
    whole = figure.bbox
    beyond = [
        text.get_text()
        for text, box in drawn.items()
        if not (whole.contains(*box.p0) and whole.contains(*box.p1))
    ]
    pairs = combinations(drawn.items(), 2)
    return beyond + [(a.get_text(), b.get_text()) for (a, p), (b, q) in pairs if p.overlaps(q)]
