"""A grid of panels, and the one path by which it becomes pgfplots, a PNG and a CSV."""

import io
import logging
import math
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from tensor_deflation.figures import files, pgfplots, text, ticks
from tensor_deflation.figures.text import formula as formula
from tensor_deflation.sweeps.config.keys import in_points

# Lengths are in points, so that the PNG has the geometry of the compiled figure.
TEXT_WIDTH = in_points("text")
NARROW_TEXT = 340  # what a legend may take of a page whose width is not known
LINE = 11  # one line of text
GAP = 28  # between columns: room for tick labels
SPARE = 3  # of a given width, as labels are measured by estimate
DPI = 200
_SCREEN_DPI = 130

# Each PDF would bring a warning about the dates inside Matplotlib's own fonts.
logging.getLogger("fontTools.ttLib.tables._h_e_a_d").addFilter(
    lambda record: "timestamp seems very low" not in record.getMessage()
)

STYLE = {
    "font.family": "STIXGeneral",
    "font.size": 8,
    "mathtext.fontset": "cm",
    "axes.titlesize": 8,
    "axes.titley": 1,
    "axes.titlepad": 5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "0.6",
    "axes.linewidth": 0.4,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 0.5,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "legend.frameon": False,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.2,
}


def house_style() -> AbstractContextManager[None]:
    """Give the context in which to make, fill and save a canvas. It ignores any matplotlibrc."""
    return matplotlib.style.context(STYLE, after_reset=True)


class _Figure(Figure):
    """A figure that a notebook shows even if pyplot has never set up a backend."""

    source: "Canvas"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        with house_style():
            self.savefig(picture, format="png", dpi=DPI)
        return picture.getvalue(), {"width": round(_SCREEN_DPI * self.get_figwidth())}


class Canvas:
    """Panels to draw on, with the legends, notes and CSV rows that go with them.

    Legends stand outside the panels, so that no choice of parameters can hide a curve.

    Parameters
    ----------
    rows : int
        The number of rows of panels.
    widths : list of float
        The width of each column of panels, as a share of the text width.
    height : float
        The height of a panel, as a share of the paper's text width of 6.75 in.
    xlabel : str
        The label under each panel of the last row.
    legend_columns : int
        The most entries in one row of a legend.
    shared_legend : bool
        One legend under the figure, or else one above each panel.
    width : str, optional
        "text", "column" or a length such as "8cm", for the whole figure with its labels. Then
        ``widths`` are only proportions, and titles and a shared legend are broken to fit.

    Attributes
    ----------
    panels : list of Axes
        Row by row.
    points : list of DataFrame
        The rows of the CSV.
    notes : list of str
        Sentences printed under the figure.
    caption_file : bool
        Whether the notes go to ``name.caption.tex`` instead.
    with_spread : set of Axes
        The panels with bars or bands, which are magnified however small those are.
    detail : int
        The most points drawn of one curve: TeX's memory holds some tens of thousands in all.
    foot : float
        Blank points under the picture, for the negative space that the paper puts there.
    """

    def __init__(
        self,
        rows: int,
        widths: list[float],
        height: float,
        xlabel: str,
        legend_columns: int,
        shared_legend: bool = False,
        width: str = "",
    ) -> None:
        self.figure = _Figure(dpi=DPI)
        self.figure.source = self
        FigureCanvasAgg(self.figure)
        self._grid = self.figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths)
        self.panels: list[Axes] = list(self._grid.flat)
        self.points: list[pd.DataFrame] = []
        self.notes: list[str] = []
        self.caption_file = False
        self.with_spread: set[Axes] = set()
        self.detail = 400
        self.foot = 4.0
        self._shares, self._height = np.array(widths) / sum(widths), height * TEXT_WIDTH
        self._fit, self._gap, self._margins = width, float(GAP), (0.0, 0.0)
        self._width = sum(widths) * TEXT_WIDTH + GAP * (len(widths) - 1)
        if width:
            self._width, self._margins = in_points(width), (GAP, 0.0)
        self._legend_columns, self._shared_legend = legend_columns, shared_legend
        self._keys: dict[Axes, dict[str, dict[str, Any]]] = {}
        self._added: list[Artist] = []  # in finishing the figure, which may be done again
        for panel in self._grid[-1]:
            panel.set_xlabel(xlabel)

    def key(self, panel: Axes, label: str, **style: Any) -> None:
        """Add an entry to a panel's legend, unless it is there or has no label."""
        owner = self._grid[-1, 0] if self._shared_legend else panel
        if label:  # pgfplots lists entries in the order of drawing, so all get one depth
            self._keys.setdefault(owner, {}).setdefault(label, style | {"zorder": 2})

    def note(self, text: str) -> None:
        """Add a sentence under the figure, unless it is there."""
        if text not in self.notes:
            self.notes.append(text)

    def save(self, out: Path, name: str) -> None:
        """Write ``name.csv``, ``name.png``, ``name.tex`` and any caption file in ``out``.

        Raises
        ------
        ValueError
            If the ``.tex`` cannot show an element of the picture. The other files are written.
        """
        files.write(Path(out) / name, self._contents(pictures(self._whole_figure(), "png")))

    def _whole_figure(self) -> Figure:
        """Finish the figure, and enlarge it to hold its labels and notes."""
        while self._added:
            self._added.pop().remove()
        self._settle_axes()
        self._row_gap = self._lay_out(self._add_legends())
        self._notes, box = self._add_notes("" if self.caption_file else " ".join(self.notes))
        self._added.append(self._notes)
        panels = self.figure.get_size_inches()  # so far they fill the figure
        (left, bottom), (right, top) = (np.array([(0, 0), panels]) - box.p0) / box.size
        self.figure.set_size_inches(*box.size)
        self.figure.subplots_adjust(left, bottom, right, top)
        self._notes.set_position((panels * self._notes.get_position() - box.p0) / box.size)
        self._finished = self._geometry()
        return self.figure

    def _geometry(self) -> np.ndarray:
        """Give the places of the panels in inches, by which to tell if the user has moved them."""
        size = self.figure.get_size_inches()
        return np.array([panel.get_position().get_points() * size for panel in self.panels])

    def _contents(self, drawn: files.Contents) -> files.Contents:
        """Add to the pictures of the finished figure its other files."""
        contents = {**drawn, ".csv": self._csv, ".tex": self._tex}
        if self.caption_file:
            contents[".caption.tex"] = lambda: text.latex(" ".join(self.notes)) + "%\n"
        return contents

    @property
    def _reserved(self) -> float:
        """The part of the width that is not panels."""
        return sum(self._margins) + self._gap * (len(self._shares) - 1)

    @property
    def _widths(self) -> np.ndarray:
        return self._shares * max(self._width - self._reserved, LINE)

    def _settle_axes(self) -> None:
        """Choose the ticks, and make room for their labels at the panels' expense."""
        for row in self._grid:
            for panel in row:
                ticks.settle(panel, "y", self._height, panel in self.with_spread)
        left, right = np.max([[_beside(panel) for panel in row] for row in self._grid], axis=0).T
        self._gap = math.ceil(max([LINE if self._fit else GAP, *(right[:-1] + left[1:])]))
        if self._fit:
            self._margins = (left[0], right[-1])
        for row in self._grid:
            for panel, width in zip(row, self._widths, strict=True):
                ticks.settle(panel, "x", width, True)
                if self._fit:
                    panel.set_title("\n".join(text.wrap(panel.get_title(), width + 6)))
        # A label at the end of an axis stands out from it.
        reach = [list(map(_overhang, row, self._widths)) for row in self._grid]
        before, after = np.max(reach, axis=0).T
        self._gap = math.ceil(max([self._gap, *(after[:-1] + before[1:] - 4)]))
        if self._fit:
            self._margins = (max(left[0], before[0]), max(right[-1], after[-1]) + SPARE)

    def _add_legends(self) -> int:
        """Draw the legends, and return the number of rows of the tallest."""
        tallest = 0
        room = NARROW_TEXT if self._fit == "text" else self._width if self._fit else math.inf
        for panel, keys in self._keys.items():
            lines = [
                panel.add_line(Line2D([np.nan], [np.nan], label=label, **style))
                for label, style in keys.items()
            ]
            self._added += lines
            columns = min(self._legend_columns, len(lines))
            while columns > 1 and _legend_width(list(keys), columns) > room:
                columns -= 1
            tallest = max(tallest, math.ceil(len(lines) / columns))
            # pgfplots fills a legend row by row, and matplotlib column by column.
            handles = [line for column in range(columns) for line in lines[column::columns]]
            place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.01)}
            if self._shared_legend:
                middle = (self._width / 2 - self._margins[0]) / self._widths[0]
                below = -2.5 * LINE / self._height
                place = {"loc": "upper center", "bbox_to_anchor": (middle, below)}
            panel.legend(handles=handles, ncols=columns, **place)
        return tallest

    def _lay_out(self, legend_rows: int) -> float:
        """Size the figure, and return the gap between rows."""
        rows, lower = len(self._grid), self._grid[1:].flat
        titles = max((len(panel.get_title().splitlines()) for panel in lower), default=0)
        gap = 18 + LINE * (titles if self._shared_legend else legend_rows)
        total = rows * self._height + (rows - 1) * gap
        self.figure.set_size_inches((self._width - sum(self._margins)) / 72, total / 72)
        wspace = self._gap / self._widths.mean()
        self.figure.subplots_adjust(0, 0, 1, 1, wspace=wspace, hspace=gap / self._height)
        return gap

    def _csv(self) -> str:
        first = pd.DataFrame(columns=["series", "x", "y", "std"])
        points = pd.concat(self.points).dropna(subset="y") if self.points else first
        points = points.reindex(columns=first.columns.union(points.columns, sort=False))
        return points.to_csv(index=False, float_format="%.15g", lineterminator="\n")

    def _add_notes(self, notes: str) -> tuple[Text, Bbox]:
        """Put the notes under all else. Return them, and the whole picture's box in inches."""
        box, size = self.figure.get_tightbbox(), self.figure.get_size_inches()
        x, y = np.array([(box.x0 + box.x1) / 2, box.y0 - 0.03]) / size
        lines = "\n".join(text.wrap(notes, 1.3 * self._width))  # in a smaller, narrower type
        drawn = self.figure.text(x, y, lines, size=7, ha="center", va="top")
        extent = drawn.get_window_extent().transformed(self.figure.dpi_scale_trans.inverted())
        return drawn, box.union([box, extent]).padded(0.05)

    def _tex(self) -> str:
        def length(points: float, share: float = 0) -> str:
            """Write a length. On another page, it takes this share of the change in width."""
            if not self._fit:
                return rf"{points / TEXT_WIDTH:.4g}\textwidth"
            if self._fit == "text" and share:
                return rf"{share:.4f}\textwidth{points - share * TEXT_WIDTH:+.1f}pt"
            return f"{points:.1f}pt"

        sizes = [
            f"width={length(width, share)}, height={length(self._height)}"
            for width, share in zip(self._widths, self._shares, strict=True)
        ]
        end = rf"\path (current bounding box.south) ++(0,-{self.foot:g}pt);" + "\n"
        is_shown = self._notes in self.figure.texts and self._notes.get_visible()
        if notes := self._notes.get_text().replace("\n", " ") * is_shown:
            room = self._width - 4 if self._fit else self._width + 18  # under the y axis too
            end = (
                r"\node[anchor=north, align=flush center, inner sep=1pt, font=\scriptsize,"
                f" text width={length(room, 1)}]\n"
                f"at (current bounding box.south) {{{text.latex(notes)}}};\n{end}"
            )
        # A grid stretches with the page. After other edits, each part is put where it stands.
        is_grid = pgfplots.is_grid(self.figure, self.panels, [self._notes])
        sizes *= len(self._grid) * (is_grid and np.allclose(self._geometry(), self._finished))
        gaps = (self._gap, self._row_gap)
        return pgfplots.export(self.figure, None, sizes, gaps, end, [self._notes])


def pictures(figure: Figure, *kinds: str, box: Bbox | None = None) -> files.Contents:
    """Give a figure's "png" or "pdf" for `files.write`, cut to a box in inches if there is one."""

    def drawn(kind: str) -> bytes:
        file = io.BytesIO()
        undated = {"CreationDate": None} if kind == "pdf" else None
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
            figure.savefig(
                file, format=kind, dpi=max(DPI, figure.dpi), bbox_inches=box, metadata=undated
            )
        return file.getvalue()

    return {f".{kind}": partial(drawn, kind) for kind in kinds}


def same_picture(one: Figure, other: Figure) -> bool:
    """Tell whether two figures look the same, with all that stands out of their frames."""
    first, second = (pictures(f, "png", box=f.get_tightbbox())[".png"]() for f in (one, other))
    return first == second


def same_points(one: Any, other: Any) -> bool:
    """Tell whether two figures from a `Canvas` were drawn with the same CSV and notes."""
    return (one.source._csv(), one.source.notes) == (other.source._csv(), other.source.notes)


def _beside(panel: Axes) -> tuple[float, float]:
    """Return the room that a panel's y axis takes on its left, and on its right."""
    if not panel.axison:
        return 0, 0
    labels = ticks.labels(panel.yaxis)
    room = 3 + (6 + max(map(text.width, labels)) if labels else 0)
    name = (LINE + 3) * len(panel.get_ylabel().splitlines())
    return (name, room) if panel.yaxis.get_ticks_position() == "right" else (name + room, 0)


def _overhang(panel: Axes, width: float) -> tuple[float, float]:
    """Return how far a panel's title and the labels of its x axis reach past its two sides."""
    places = panel.transLimits.transform(
        panel.transScale.transform([(tick, 1) for tick in panel.get_xticks()] or np.empty((0, 2)))
    )[:, 0]
    texts = [*zip(places, ticks.labels(panel.xaxis), strict=False), (0.5, panel.get_title())]
    middles, halves = np.array([(at * width, 4 + text.width(label) / 2) for at, label in texts]).T
    return max(1, *(halves - middles)), max(1, *(middles + halves - width))


def _legend_width(labels: list[str], columns: int) -> float:
    return sum(21 + max(map(text.width, labels[column::columns])) for column in range(columns))
