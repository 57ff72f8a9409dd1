"""Write a Matplotlib figure as pgfplots code that shows the same, or refuse it.

This module writes the panels, their axes and their legends. `tracing` writes what is drawn on them.
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, VPacker
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from tensor_deflation.figures.text import TexError
from tensor_deflation.figures.tracing import Shape, Sheet, Tracer, label_code, refuse

# The look of canvas.STYLE. It is set inside the picture, so it does not leak into the document.
STYLE = r"""\pgfplotsset{
  every axis/.append style={
    scale only axis, scaled ticks=false, major tick length=2pt, font=\footnotesize,
    clip mode=individual, unbounded coords=jump, xlabel near ticks, ylabel near ticks,
    label style={inner sep=1pt}, title style={yshift=-5pt},
    legend style={
      inner sep=1pt, nodes={inner ysep=1pt, inner xsep=1.5pt},
      /tikz/every even column/.append style={column sep=4pt},
    },
  },
  legend image code/.code={
    \draw[mark repeat=2, mark phase=2] plot coordinates {(0pt,0pt) (6pt,0pt) (12pt,0pt)};
  },
}"""
NARROW = 1e-3  # on a smaller relative range, pgfplots' own arithmetic would misplace points
STRAIGHT = 1.02  # over a smaller ratio, a logarithmic axis cannot be told from a linear one
_SIDES = ("left", "right", "bottom", "top")


def export(
    figure: Figure,
    path: Path | None = None,
    sizes: Sequence[str] = (),
    gaps: tuple[float, float] = (0, 0),
    end: str = "",
    without: Collection[Artist] = (),
) -> str:
    """Return the code of a figure, which is left as it is.

    Parameters
    ----------
    path : Path, optional
        Not used: the code needs no file beside it.
    sizes : list of str, optional
        The options ``width`` and ``height`` of each panel, for a figure that is a grid of panels
        and nothing else. Without them, everything has the place and size that it has in the figure.
    gaps : (float, float)
        The points between the columns and between the rows of that grid.
    end : str
        Code for the end of the picture.
    without : collection of Artist
        Texts of the figure that ``end`` stands for.

    Raises
    ------
    TexError
        If the code would not show what the figure shows.
    """
    picture = _Picture(figure)
    if not sizes:
        figure.draw_without_rendering()  # which settles the layout
        body = "".join(picture.placed(figure, without))
    elif len(sizes) == 1:
        body = f"\\begin{{axis}}{picture.panel(figure.axes[0], sizes[0])}\\end{{axis}}\n"
    else:
        rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
        body = (
            rf"\begin{{groupplot}}[group style={{group size={columns} by {rows}, "
            f"horizontal sep={gaps[0]:g}pt, vertical sep={gaps[1]:g}pt}}]\n"
        )
        for panel, size in zip(figure.axes, sizes, strict=True):
            body += f"\\nextgroupplot{picture.panel(panel, size)}\n"
        body += "\\end{groupplot}\n"
    _check_memory(picture.sheet.shapes)
    # No space may follow the picture.
    return (
        f"\\begin{{tikzpicture}}\n{STYLE}\n{picture.sheet.fill(body)}{end}\\end{{tikzpicture}}%\n"
    )


def is_grid(figure: Figure, panels: list[Axes], without: Collection[Artist]) -> bool:
    """Tell whether a figure is these panels, with at most a legend each, and nothing else."""
    return (
        figure.axes == panels
        and set(_drawn(figure)) - set(without) == set(panels)
        and figure.get_facecolor() == (1, 1, 1, 1)
        and not any(_overlaid(panel) or panel.get_aspect() != "auto" for panel in panels)
    )


def _check_memory(shapes: list[Shape]) -> None:
    """Refuse a picture that pdflatex could not hold."""


def _drawn(parent: Figure | SubFigure | Axes) -> list[Artist]:
    """List the visible children of a figure or a panel, but for its background, from the lowest."""
    children = [child for child in parent.get_children() if child is not parent.patch]
    return sorted((child for child in children if child.get_visible()), key=Artist.get_zorder)


def _overlaid(panel: Axes) -> list[Artist]:
    """List what needs a pgfplots axis of its own above a panel: insets and further legends."""
    children = [child for child in _drawn(panel) if child is not panel.get_legend()]
    return [child for child in children if isinstance(child, Axes | Legend)]


class _Picture:
    """Writes the parts of one figure."""

    def __init__(self, figure: Figure) -> None:
        self.figure, self.sheet, self.point = figure, Sheet(), figure.dpi / 72
        canvas = figure.canvas
        self.ruler = (
            canvas.get_renderer()
            if isinstance(canvas, FigureCanvasAgg)
            else RendererAgg(*np.ceil(figure.bbox.size).astype(int), figure.dpi)  # type: ignore[call-arg]
        )

    def placed(self, parent: Figure | SubFigure, without: Collection[Artist]) -> Iterator[str]:
        """Write all that a figure holds, each part at its place."""
        is_blank = parent.get_facecolor()[:3] == (1, 1, 1) and not parent.patch.get_linewidth()  # type: ignore[index]
        if parent.patch.get_visible() and not is_blank:
            yield self._alone(parent.patch)
        for child in _drawn(parent):
            if isinstance(child, SubFigure):
                yield from self.placed(child, without)
            elif child not in without:
                yield self._alone(child)

    def _alone(self, artist: Artist) -> str:
        """Write a panel as an axis, and anything else in a hidden axis as large as the figure."""
        if isinstance(artist, Axes):
            code = self.panel(artist, self._place(artist.bbox), opaque=True)
            above = "".join(map(self._alone, _overlaid(artist)))
            return f"\\begin{{axis}}{code}\\end{{axis}}\n{above}"
        box = self.figure.bbox
        width, height = box.size / self.point
        options = [self._place(box), f"hide axis, xmin=0, xmax={width:g}, ymin=0, ymax={height:g}"]
        if isinstance(artist, Legend):
            style, code = self._legend(artist, box)
            options += style
        else:
            code = Tracer(self.sheet, self.ruler, box, Affine2D().scale(1 / self.point)).code(
                artist
            )
        return code and f"\\begin{{axis}}{_listed(options)}{code}\\end{{axis}}\n"

    def _place(self, box: Bbox) -> str:
        x, y, width, height = np.divide(box.bounds, self.point)
        return f"at={{({x:.1f}pt,{y:.1f}pt)}}, width={width:.1f}pt, height={height:.1f}pt"

    def panel(self, panel: Axes, size: str, opaque: bool = False) -> str:
        """Write the options of a panel's axis, and all that is drawn in it."""
        if type(panel).draw is not Axes.draw or panel.name != "rectilinear":
            refuse(panel)
        axes = {"x": panel.xaxis, "y": panel.yaxis}
        options, code = [size], ""
        written: list[Any] = [*axes.values(), *_overlaid(panel)]
        for name, axis in axes.items():
            options += _range(name, axis)
            if panel.axison and axis.get_visible():
                options += self._ticks(name, axis) + self._name(name, axis)
            else:
                options.append(rf"{name}tick=\empty")
        frame, spines = self._frame(panel, opaque)
        options += frame
        written += spines
        if panel.get_title() and panel.title.get_visible() and _is_plain_title(panel):
            options += self._label("title", panel.title, [])
            written.append(panel.title)
        if (legend := panel.get_legend()) and legend.get_visible():
            style, code = self._legend(legend, panel.bbox)
            options += style
            written.append(legend)
        digits = _digits(panel.xaxis), _digits(panel.yaxis)
        tracer = Tracer(self.sheet, self.ruler, panel.bbox, panel.transData.inverted(), digits)
        code += "".join(tracer.code(child) for child in _drawn(panel) if child not in written)
        return _listed(options) + code

    def _frame(self, panel: Axes, opaque: bool) -> tuple[list[str], list[Artist]]:
        """Give the options for a panel's frame and background, and the spines that they cover."""
        spines: list[Any] = list(panel.spines.values())
        if not panel.axison:
            return ["hide axis"], spines
        options = ["axis on top"] * (panel.get_axisbelow() is False)
        if not panel.get_frame_on():
            return [*options, "axis line style={draw=none}"], spines
        if panel.patch.get_hatch():
            refuse(panel, "the hatch")
        if panel.patch.get_visible() and (opaque or panel.get_facecolor() != (1, 1, 1, 1)):
            fill = self.sheet.paint("fill", panel.get_facecolor())
            options.append(f"axis background/.style={{{fill}}}")
        sides = [panel.spines[side] for side in _SIDES]
        for spine in sides:
            if spine.get_position() != ("outward", 0):  # its ticks would move with it
                refuse(spine, "the position")
        looks = {
            f"{self.sheet.paint('draw', one.get_edgecolor())}, line width={one.get_linewidth():g}pt"
            if one.get_visible() and not one.get_bounds()
            else ""
            for one in sides
        }
        if len(looks) == 1 and (look := looks.pop()):
            return [*options, f"axis line style={{{look}}}"], list(sides)
        return [*options, "axis line style={draw=none}"], []  # each is then drawn as a line

    def _ticks(self, name: str, axis: Axis) -> list[str]:
        """Write an axis's ticks, their labels and its grid. pgfplots chooses none of them."""
        axis.get_majorticklabels()  # which brings the ticks up to date
        major = _in_view(axis, axis.get_major_ticks())
        minor = _in_view(axis, axis.get_minor_ticks())
        # pgfplots has no labels for minor ticks.
        named = major + [tick for tick in minor if _labels(tick)]
        minor = [tick for tick in minor if tick not in named]
        if not named and not minor:
            return [rf"{name}tick=\empty"]

        def places(ticks: list[Tick]) -> str:
            return ",".join(f"{tick.get_loc():.{_digits(axis)}g}" for tick in ticks)

        labels = [_labels(tick) for tick in named]
        shown = list(chain(*labels))
        if any(len(both) > 1 for both in labels):
            refuse(axis, "the labels on both sides")
        codes = ",".join(f"{{{_tick_label(label[0]) if label else ''}}}" for label in labels)
        options = [
            f"{name}tick={{{places(named)}}}" if named else rf"{name}tick=\empty",
            f"{name}ticklabels={{{codes if shown else ''}}}",
            *[f"minor {name}tick={{{places(minor)}}}"] * bool(minor),
            *self._marks(name, [*named, *minor][0]),
        ]
        for kind, ticks in (("major", major), ("minor", minor)):
            if ticks and (line := ticks[0].gridline).get_visible():
                look = self.sheet.paint("draw", line.get_color(), line.get_alpha())
                dashes = {"--": ", dashed", ":": ", dotted", "-.": ", dashdotted"}
                look += f", line width={line.get_linewidth():g}pt"
                look += dashes.get(str(line.get_linestyle()), "")
                options.append(f"{name}{kind}grids, {kind} {name} grid style={{{look}}}")
        if shown:
            is_far = _is_far(axis)
            options += [f"{name}ticklabel pos=right"] * is_far
            options += self._tick_style(name, shown, is_far)
            if offset := axis.get_major_formatter().get_offset():
                options += self._offset(name, axis, offset, is_far)
        return options

    def _marks(self, name: str, tick: Tick) -> list[str]:
        near, far = tick.tick1line.get_visible(), tick.tick2line.get_visible()
        length = tick.tick1line.get_markersize()
        if not (length and (near or far)):
            return [f"{name}tick style={{draw=none}}"]
        side = "both" if near and far else "right" if far else "left"
        align = {"in": "inside", "out": "outside", "inout": "center"}[tick.get_tickdir()]
        colour = self.sheet.paint("draw", tick.tick1line.get_markeredgecolor())
        options = [
            f"{name}tick pos={side}, {name}tick align={align}, {name}tick style={{{colour}}}"
        ]
        return options + [f"major tick length={length:g}pt"] * (length != 2)

    def _tick_style(self, name: str, labels: list[Text], is_far: bool) -> list[str]:
        if len({(*self.sheet.font(label), label.get_rotation()) for label in labels}) > 1:
            refuse(labels[0], "the differing styles of the tick labels that start with that")
        style = self.sheet.font(labels[0])
        style += ["align=center"] * any("\n" in label.get_text() for label in labels)
        if angle := labels[0].get_rotation():
            end = "east" if (angle < 180) != is_far else "west"  # the one nearer to the axis
            style.append(f"rotate={angle:g}, anchor={end if name == 'x' else 'near yticklabel'}")
        return [f"{name}ticklabel style={{{', '.join(style)}}}"] * bool(style)

    def _offset(self, name: str, axis: Axis, offset: str, is_far: bool) -> list[str]:
        """Write the multiplier or the offset that stands at the end of an axis."""
        label = axis.get_offset_text()
        if not label.get_visible():
            return []
        label.set_text(offset)
        at, anchor = {
            "x": ("xticklabel cs:1", "south east" if is_far else "north east"),
            "y": (f"axis description cs:{is_far:d},1", "south east" if is_far else "south west"),
        }[name]
        style = ", ".join([f"anchor={anchor}, inner xsep=0pt", *self.sheet.font(label)])
        node = rf"\node[{style}] at ({at}) {{{label_code(label)}}};"
        return [f"extra description/.append code={{{node}}}"]

    def _name(self, name: str, axis: Axis) -> list[str]:
        label, style = axis.label, []
        if not (label.get_text() and label.get_visible()):
            return []
        is_far = axis.get_label_position() in ("top", "right")
        if is_far != _is_far(axis):  # then no tick labels stand between it and the panel
            at = f"0.5,{is_far:d}" if name == "x" else f"{is_far:d},0.5"
            anchor = "south" if is_far == (name == "x") else "north"
            style.append(f"at={{(axis description cs:{at})}}, anchor={anchor}, outer sep=3pt")
        if turn := label.get_rotation() - (90 if name == "y" else 0):
            style.append(f"rotate={turn:g}, anchor=near ticklabel")
        return self._label(f"{name}label", label, style)

    def _label(self, key: str, label: Text, style: list[str]) -> list[str]:
        if label.get_bbox_patch() or label.get_path_effects():
            refuse(label, "the box or the effects")
        style = style + self.sheet.font(label) + ["align=center"] * ("\n" in label.get_text())
        return [f"{key}={{{label_code(label)}}}"] + [f"{key} style={{{', '.join(style)}}}"] * bool(
            style
        )

    def _legend(self, legend: Legend, box: Bbox) -> tuple[list[str], str]:
        """Give the options and the entries of a legend, for the axis that fills ``box``."""
        columns = [packer.findobj(DrawingArea) for packer in legend.findobj(VPacker)[:-1]]
        if not (labels := dict(zip(chain(*columns), legend.get_texts(), strict=True))):
            return [], ""
        entries = []
        if (title := legend.get_title()).get_text() and title.get_visible():
            entries = [("\\addlegendimage{empty legend}\n", title)]
            entries += [(entries[0][0], Text())] * (len(columns) - 1)
        # Matplotlib fills a legend column by column, and pgfplots row by row.
        areas = [area for row in zip_longest(*columns) for area in row if area]
        entries += [(self._key(area), labels[area]) for area in areas]
        code = ""
        for key, label in entries:
            font = ", ".join(self.sheet.font(label))
            code += f"{key}\\addlegendentry{f'[{{{font}}}]' * bool(font)}{{{label_code(label)}}}\n"

        # It is held by the side or the middle that Matplotlib holds, as TeX's letters differ.
        extent, parent = legend.get_window_extent(self.ruler), legend.get_bbox_to_anchor()
        own, given = (np.linspace(one.min, one.max, 3) for one in (extent, parent))
        across, up = np.abs(own - given).argmin(axis=0)
        x, y = ((own[across, 0], own[up, 1]) - box.min) / box.size
        anchor = f"{('south', '', 'north')[up]} {('west', '', 'east')[across]}".strip() or "center"
        style = f"at={{({x:.4f},{y:.4f})}}, anchor={anchor}, cells={{align=left}}, "
        if (frame := legend.get_frame()).get_visible():
            style += f"{self.sheet.paint('draw', frame.get_edgecolor())}, "
            style += f"{self.sheet.paint('fill', frame.get_facecolor())}, text opacity=1"
        else:
            style += "draw=none, fill=none"
        options = [f"legend cell align=left, legend columns={len(columns)}"]
        options.append(f"legend style={{{style}}}")
        if (length := areas[0].width) != 12:
            points = f"(0pt,0pt) ({length / 2:.3g}pt,0pt) ({length:.3g}pt,0pt)"
            sample = rf"\draw[mark repeat=2, mark phase=2] plot coordinates {{{points}}};"
            options.append(f"legend image code/.code={{{sample}}}")
        return options, code

    def _key(self, area: DrawingArea) -> str:
        """Write the sample that stands before a label in a legend."""
        area.dpi_transform.clear().scale(self.point)
        place = area.get_transform().frozen()
        to_points = place.inverted() + Affine2D().translate(0, -area.height / 2)
        box = Bbox([(-50, -50), (100, 50)]).transformed(place)
        tracer = Tracer(self.sheet, self.ruler, box, to_points, (3, 3))
        parts = [part for part in area.get_children() if part.get_visible()]
        if len(parts) == 1 and isinstance(parts[0], Line2D):
            line = copy(parts[0])
            line.set_markevery(None)  # so that the line and its markers make one plot
            shapes = tracer.shapes(line)
            if len(shapes) == 1 and isinstance(shapes[0].artist, Line2D):
                shapes[0].options.remove("forget plot")
                shapes[0].form = "\\addlegendimage{{{options}}}\n"
                return self.sheet.place(shapes[0])
        tracer.plots = False
        shapes = [shape for part in parts for shape in tracer.shapes(part)]
        code = "".join(self.sheet.place(replace(shape, in_points=True)) for shape in shapes)
        return f"\\addlegendimage{{legend image code/.code={{%\n{code}}}}}\n"


def _listed(options: list[str]) -> str:
    return "[\n" + "".join(f"{option},\n" for option in options) + "]\n"


def _is_plain_title(panel: Axes) -> bool:
    """Tell whether a title stands where pgfplots puts one. Any other is written as a text."""
    title = panel.title
    return np.allclose(title.get_position(), (0.5, 1), atol=0.01) and not title.get_bbox_patch()


def _is_far(axis: Axis) -> bool:
    """Tell whether an axis has its tick labels on the right or at the top."""
    return axis.majorTicks[0].label2.get_visible()


def _in_view(axis: Axis, ticks: list[Tick]) -> list[Tick]:
    scale = axis.get_transform().transform
    low, high = sorted(scale(axis.get_view_interval()))
    slack = 1e-10 * (high - low)
    places = scale(np.array([tick.get_loc() for tick in ticks], float))
    return [
        tick
        for tick, place in zip(ticks, places, strict=True)
        if tick.get_visible() and low - slack <= place <= high + slack
    ]


def _labels(tick: Tick) -> list[Text]:
    return [
        label for label in (tick.label1, tick.label2) if label.get_visible() and label.get_text()
    ]


def _tick_label(label: Text) -> str:
    number = label.get_text().replace("\N{MINUS SIGN}", "-")
    return f"${number}$" if re.fullmatch(r"-?[\d.]+", number) else label_code(label)


def _digits(axis: Axis) -> int:
    """Return the significant digits that place a point within a millionth of its axis."""
    low, high = sorted(axis.get_view_interval())
    return min(15, 7 + max(0, math.floor(math.log10(max(-low, high) / (high - low)))))


def _range(name: str, axis: Axis) -> list[str]:
    """Write the scale and the ends of an axis."""
    if (scale := axis.get_scale()) not in ("linear", "log"):
        raise TexError(f"pgfplots cannot show the {scale} scale of the {name} axis")
    low, high = (f"{end:.{_digits(axis)}g}" for end in sorted(axis.get_view_interval()))
    options = [f"{name}min={low}, {name}max={high}"] + [f"{name} dir=reverse"] * bool(
        axis.get_inverted()
    )
    span = float(high) - float(low)
    if scale == "log" and float(high) > STRAIGHT * float(low):
        return [f"{name}mode=log", *options]
    if span < NARROW * abs(float(high)):
        # The file keeps the true numbers, and LaTeX's 16-digit arithmetic moves them to [0, 1].
        moved = rf"\csname fp_to_tl:n\endcsname{{(#1-({low}))/{span:.6g}}}"
        options.insert(0, rf"{name} coord trafo/.code={{\edef\pgfmathresult{{{moved}}}}}")
    return options
