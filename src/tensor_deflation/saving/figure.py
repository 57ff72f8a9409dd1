"""Save a Matplotlib figure, ours or the user's, as it stands."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ..figures import files, pgfplots
from ..figures.canvas import Canvas, house_style, pictures


def save_figure(figure: Figure, base: Path) -> list[Path]:
    """Write the PDF, the PNG and the pgfplots code of a figure, and the CSV of one of ours."""
    canvas: Canvas | None = getattr(figure, "source", None)
    with house_style() if canvas else nullcontext():
        if canvas and not canvas._added:  # the user has filled it, and not yet saved it
            canvas._whole_figure()
        drawn = pictures(figure, "pdf", "png", box=_enlarged(figure))
        if canvas:
            return files.write(base, canvas._contents(drawn))
        return files.write(base, {**drawn, ".tex": lambda: pgfplots.export(figure)})


def _enlarged(figure: Figure) -> Bbox | None:
    """Give a box in inches that also holds what stands out of the figure, if anything does."""
    if figure.get_layout_engine():
        figure.draw_without_rendering()
    own = figure.bbox_inches
    whole = Bbox.union([own, figure.get_tightbbox()])
    return whole.padded(0.03) if np.subtract(whole.size, own.size).max() > 1e-6 else None
