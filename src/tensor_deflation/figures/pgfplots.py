"""Write a Matplotlib figure as pgfplots code that shows the same, or refuse it.

Plain axes, titles and legends become the options of pgfplots, which an author can go on editing.
Everything else goes to `tracing`, which writes it at its place or refuses it by name.
"""

import math
import re
from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea, VPacker
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from tensor_deflation.figures.text import TexError
from tensor_deflation.figures.tracing import Sheet, Tracer, label_code, refuse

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
_WHITE = (1, 1, 1, 1)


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
    if not sizes:
        figure.draw_without_rendering()  # which settles the layout
    sheet = Sheet(figure)
    if not sizes:
        parts = [part for part in _drawn(figure) if part not in without]
        body = "".join(_placed(sheet, part) for part in parts)
    elif len(sizes) == 1:
        body = f"\\begin{{axis}}{_panel(sheet, figure.axes[0], sizes[0])}\\end{{axis}}\n"
    else:
        rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
        body = (
            rf"\begin{{groupplot}}[group style={{group size={columns} by {rows}, "
            f"horizontal sep={gaps[0]:g}pt, vertical sep={gaps[1]:g}pt}}]\n"
        )
        for panel, size in zip(figure.axes, sizes, strict=True):
            body += f"\\nextgroupplot{_panel(sheet, panel, size)}\n"
        body += "\\end{groupplot}\n"
    # No space may follow the picture.
    return f"\\begin{{tikzpicture}}\n{STYLE}\n{sheet.fill(body)}{end}\\end{{tikzpicture}}%\n"


def is_grid(figure: Figure, panels: list[Axes], without: Collection[Artist]) -> bool:
    """Tell whether a figure is these panels and nothing else."""
    is_free = all(panel.get_aspect() == "auto" for panel in panels)
    return is_free and set(_drawn(figure)) - set(without) == set(panels)


def _drawn(parent: Figure | Axes) -> list[Artist]:
    """List what a figure or a panel shows, from the lowest. A figure's white is not listed."""
    children = [child for child in parent.get_children() if child is not parent.patch]
    children.sort(key=Artist.get_zorder)
    if isinstance(parent, Figure) and parent.get_facecolor() != _WHITE:
        children.insert(0, parent.patch)
    return [child for child in children if child.get_visible()]


def _placed(sheet: Sheet, artist: Artist) -> str:
    """Write a panel at its place, and anything else in a hidden axis as large as the figure."""
    box: Any = artist.bbox if isinstance(artist, Axes) else sheet.figure.bbox
    x, y, width, height = np.divide(box.bounds, sheet.point)
    place = f"at={{({x:.1f}pt,{y:.1f}pt)}}, width={width:.1f}pt, height={height:.1f}pt"
    if isinstance(artist, Axes):
        return f"\\begin{{axis}}{_panel(sheet, artist, place, opaque=True)}\\end{{axis}}\n"
    options = [place, f"hide axis, xmin=0, xmax={width:g}, ymin=0, ymax={height:g}"]
    if isinstance(artist, Legend):
        style, code = _legend(sheet, artist, box)
        options += style
    else:
        code = Tracer(sheet, box, Affine2D().scale(1 / sheet.point)).code(artist)
    return code and f"\\begin{{axis}}{_listed(options)}{code}\\end{{axis}}\n"


def _panel(sheet: Sheet, panel: Axes, size: str, opaque: bool = False) -> str:
    """Write the options of a panel's axis, and all that is drawn in it."""
    if type(panel).draw is not Axes.draw or panel.name != "rectilinear":
        refuse(panel)
    # The artists that options stand for, each with those of its parts that are still to be traced.
    left: dict[Artist, list[Any]] = {}
    options, code = [size], ""
    for name, axis in (("x", panel.xaxis), ("y", panel.yaxis)):
        options += _range(name, axis)
        ticks = _ticks(axis) if panel.axison and axis.get_visible() else None
        if ticks and _is_plain(axis, *ticks):
            options += _axis(sheet, name, axis, *ticks)
            left[axis] = []
        else:
            options.append(rf"{name}tick=\empty")
            axis.get_tightbbox(sheet.ruler)  # which puts its name beside its labels
            parts = [part for tick in chain(*ticks or ()) for part in tick.get_children()]
            left[axis] = [*parts, axis.label, axis.get_offset_text()] if ticks else []
    frame, spines = _frame(sheet, panel, opaque)
    options += frame
    left |= dict.fromkeys(spines, [])
    if _is_shown(title := panel.title) and _is_bare(title) and title.get_position() == (0.5, 1):
        options += _label(sheet, "title", title)
        left[title] = []
    if (legend := panel.get_legend()) and legend.get_visible():
        style, code = _legend(sheet, legend, panel.bbox)
        options += style
        left[legend] = []
    digits = _digits(panel.xaxis), _digits(panel.yaxis)
    tracer = Tracer(sheet, panel.bbox, panel.transData.inverted(), digits)
    parts = [part for child in _drawn(panel) for part in left.get(child, [child])]
    return _listed(options) + "".join(map(tracer.code, parts)) + code


def _listed(options: list[str]) -> str:
    return "[\n" + "".join(f"{option},\n" for option in options) + "]\n"


def _frame(sheet: Sheet, panel: Axes, opaque: bool) -> tuple[list[str], list[Any]]:
    """Give the options for a panel's frame and background, and the spines that need no tracing."""
    spines = list(panel.spines.values())
    if not (panel.axison and panel.get_frame_on()):
        return ["axis line style={draw=none}"], spines
    options = ["axis on top"] * (panel.get_axisbelow() is False)
    if panel.patch.get_hatch():
        refuse(panel, "the hatch")
    if panel.patch.get_visible() and (opaque or panel.get_facecolor() != _WHITE):
        options.append(f"axis background/.style={{{sheet.paint('fill', panel.get_facecolor())}}}")
    looks = {(spine.get_edgecolor(), spine.get_linewidth()) for spine in spines}
    if len(looks) == 1 and all(map(_is_whole_side, spines)):
        [(colour, width)] = looks
        look = f"{sheet.paint('draw', colour)}, line width={width:g}pt"
        return [*options, f"axis line style={{{look}}}"], spines
    return [*options, "axis line style={draw=none}"], []


def _is_whole_side(spine: Any) -> bool:
    return spine.get_visible() and not spine.get_bounds() and not _is_moved(spine)


def _is_moved(spine: Any) -> bool:
    is_side = spine.spine_type in (
        "left",
        "right",
        "bottom",
        "top",
    )  # unlike a colour bar's outline
    return is_side and spine.get_position() != ("outward", 0)


# Axes


def _digits(axis: Axis) -> int:
    """Return the significant digits that place a point within a millionth of its axis."""
    low, high = sorted(axis.get_view_interval())
    return min(15, 7 + max(0, math.floor(math.log10(max(-low, high) / (high - low)))))


def _range(name: str, axis: Axis) -> list[str]:
    """Write the scale and the ends of an axis."""
    if (scale := axis.get_scale()) not in ("linear", "log"):
        raise TexError(f"pgfplots cannot show the {scale} scale of the {name} axis")
    low, high = (f"{end:.{_digits(axis)}g}" for end in sorted(axis.get_view_interval()))
    options = [f"{name}min={low}, {name}max={high}"]
    if axis.get_inverted():
        options.append(f"{name} dir=reverse")
    span = float(high) - float(low)
    if scale == "log" and float(high) > STRAIGHT * float(low):
        return [f"{name}mode=log", *options]
    if span < NARROW * abs(float(high)):
        # The file keeps the true numbers, and LaTeX's 16-digit arithmetic moves them to [0, 1].
        moved = rf"\csname fp_to_tl:n\endcsname{{(#1-({low}))/{span:.6g}}}"
        options.insert(0, rf"{name} coord trafo/.code={{\edef\pgfmathresult{{{moved}}}}}")
    return options


def _ticks(axis: Axis) -> tuple[list[Tick], list[Tick]]:
    """List the major and the minor ticks that are in view."""
    axis.get_majorticklabels()  # which brings the ticks up to date
    scale = axis.get_transform().transform
    low, high = sorted(scale(axis.get_view_interval()))
    slack = 1e-10 * (high - low)

    def in_view(ticks: list[Tick]) -> list[Tick]:
        places = scale(np.array([tick.get_loc() for tick in ticks], float))
        inside = (low - slack <= places) & (places <= high + slack)
        return [tick for tick, ok in zip(ticks, inside, strict=True) if ok and tick.get_visible()]

    return in_view(axis.get_major_ticks()), in_view(axis.get_minor_ticks())


def _is_shown(label: Text) -> bool:
    return label.get_visible() and bool(label.get_text())


def _is_bare(label: Text, angle: float = 0) -> bool:
    """Tell whether a text has its usual angle, and nothing drawn with it."""
    return label.get_rotation() == angle and not (
        label.get_bbox_patch() or label.get_path_effects()
    )


def _labels(tick: Tick) -> list[Text]:
    return [label for label in (tick.label1, tick.label2) if _is_shown(label)]


def _is_far(axis: Axis) -> bool:
    """Tell whether an axis has its tick labels on the right or at the top."""
    return axis.majorTicks[0].label2.get_visible()


def _is_plain(axis: Axis, major: list[Tick], minor: list[Tick]) -> bool:
    """Tell whether an axis is what `_axis` writes: one row of like labels, with its name beyond."""
    labels = [label for tick in major for label in _labels(tick)]
    angle = 90 if axis is axis.axes.yaxis else 0
    name_is_far = axis.get_label_position() in ("top", "right")
    name_is_plain = _is_bare(axis.label, angle) and name_is_far == _is_far(axis)
    return (
        all(map(_is_bare, labels))
        and len({(label.get_fontproperties(), str(label.get_color())) for label in labels}) < 2
        and all(len(_labels(tick)) < 2 for tick in major)
        and not any(map(_labels, minor))
        and not _is_shown(axis.get_offset_text())
        and not any(map(_is_moved, axis.axes.spines.values()))
        and (name_is_plain or not _is_shown(axis.label))
    )


def _axis(sheet: Sheet, name: str, axis: Axis, major: list[Tick], minor: list[Tick]) -> list[str]:
    """Write an axis's ticks, grid and labels. pgfplots is left to choose none of them."""

    def places(ticks: list[Tick]) -> str:
        return ",".join(f"{tick.get_loc():.{_digits(axis)}g}" for tick in ticks)

    labels = [_labels(tick) for tick in major]
    shown = list(chain(*labels))
    codes = ",".join(f"{{{_tick_label(label[0]) if label else ''}}}" for label in labels)
    options = [
        f"{name}tick={{{places(major)}}}" if major else rf"{name}tick=\empty",
        f"{name}ticklabels={{{codes if shown else ''}}}",
    ]
    if minor:
        options.append(f"minor {name}tick={{{places(minor)}}}")
    if major or minor:
        options += _tick_marks(sheet, name, [*major, *minor][0])
    for kind, ticks in (("major", major), ("minor", minor)):
        if ticks and (line := ticks[0].gridline).get_visible():
            look = sheet.paint("draw", line.get_color(), line.get_alpha())
            look += f", line width={line.get_linewidth():g}pt"
            dashes = {"--": ", dashed", ":": ", dotted", "-.": ", dashdotted"}
            look += dashes.get(str(line.get_linestyle()), "")
            options.append(f"{name}{kind}grids, {kind} {name} grid style={{{look}}}")
    if _is_far(axis):
        options.append(f"{name}ticklabel pos=right")
    if shown:
        options += _style(sheet, f"{name}ticklabel", shown)
    return options + (_label(sheet, f"{name}label", axis.label) if _is_shown(axis.label) else [])


def _tick_marks(sheet: Sheet, name: str, tick: Tick) -> list[str]:
    near, far = tick.tick1line.get_visible(), tick.tick2line.get_visible()
    length = tick.tick1line.get_markersize()
    if not (length and (near or far)):
        return [f"{name}tick style={{draw=none}}"]
    side = "both" if near and far else "right" if far else "left"
    align = {"in": "inside", "out": "outside", "inout": "center"}[tick.get_tickdir()]
    colour = sheet.paint("draw", tick.tick1line.get_markeredgecolor())
    options = [f"{name}tick pos={side}, {name}tick align={align}, {name}tick style={{{colour}}}"]
    return options if length == 2 else [*options, f"major tick length={length:g}pt"]


def _tick_label(label: Text) -> str:
    number = label.get_text().replace("\N{MINUS SIGN}", "-")
    return f"${number}$" if re.fullmatch(r"-?[\d.]+", number) else label_code(label)


def _label(sheet: Sheet, key: str, label: Text) -> list[str]:
    return [f"{key}={{{label_code(label)}}}", *_style(sheet, key, [label])]


def _style(sheet: Sheet, key: str, labels: list[Text]) -> list[str]:
    style = sheet.font(labels[0])
    if any("\n" in label.get_text() for label in labels):
        style.append("align=center")
    return [f"{key} style={{{', '.join(style)}}}"] if style else []


# Legends


def _legend(sheet: Sheet, legend: Legend, box: Any) -> tuple[list[str], str]:
    """Give the options and the entries of a legend, for the axis that fills ``box``."""
    columns = [packer.findobj(DrawingArea) for packer in legend.findobj(VPacker)[:-1]]
    if not (labels := dict(zip(chain(*columns), legend.get_texts(), strict=True))):
        return [], ""
    entries = []
    if _is_shown(title := legend.get_title()):  # it gets a row of its own
        row = [title] + [Text()] * (len(columns) - 1)
        entries = [("\\addlegendimage{empty legend}\n", label) for label in row]
    # Matplotlib fills a legend column by column, and pgfplots row by row.
    areas = [area for row in zip_longest(*columns) for area in row if area]
    entries += [(_sample(sheet, area), labels[area]) for area in areas]
    code = ""
    for sample, label in entries:
        font = f"[{{{', '.join(options)}}}]" if (options := sheet.font(label)) else ""
        code += f"{sample}\\addlegendentry{font}{{{label_code(label)}}}\n"

    # It is held by the side or the middle that Matplotlib holds, as TeX's letters differ.
    extent, parent = legend.get_window_extent(sheet.ruler), legend.get_bbox_to_anchor()
    own, given = (np.linspace(one.min, one.max, 3) for one in (extent, parent))
    across, up = np.abs(own - given).argmin(axis=0)
    x, y = (np.array([own[across, 0], own[up, 1]]) - box.min) / box.size
    anchor = f"{('south', '', 'north')[up]} {('west', '', 'east')[across]}".strip() or "center"
    style = f"at={{({x:.4f},{y:.4f})}}, anchor={anchor}, cells={{align=left}}, "
    if (frame := legend.get_frame()).get_visible():
        style += f"{sheet.paint('draw', frame.get_edgecolor())}, "
        style += f"{sheet.paint('fill', frame.get_facecolor())}, text opacity=1, "
        # The samples must not take on the opacity of the frame.
        style += "/tikz/every cell/.append style={opacity=1}, column sep=2pt"
    else:
        style += "draw=none, fill=none"
    options = [
        f"legend cell align=left, legend columns={len(columns)}",
        f"legend style={{{style}}}",
    ]
    if (length := areas[0].width) != 12:
        points = f"(0pt,0pt) ({length / 2:.3g}pt,0pt) ({length:.3g}pt,0pt)"
        sample = rf"\draw[mark repeat=2, mark phase=2] plot coordinates {{{points}}};"
        options.append(f"legend image code/.code={{{sample}}}")
    return options, code


def _sample(sheet: Sheet, area: Any) -> str:
    """Write the sample that stands before a label in a legend, from its `DrawingArea`."""
    area.dpi_transform.clear().scale(sheet.point)
    place = area.get_transform().frozen()
    to_points = place.inverted() + Affine2D().translate(0, -area.height / 2)
    tracer = Tracer(sheet, Bbox([(-50, -50), (100, 50)]).transformed(place), to_points, (3, 3))
    parts = [part for part in area.get_children() if part.get_visible()]
    if len(parts) == 1 and isinstance(parts[0], Line2D):
        line = copy(parts[0])
        line.set_markevery(None)  # so that the line and its markers make one plot
        shapes = tracer.shapes(line)
        if len(shapes) == 1 and isinstance(shapes[0].artist, Line2D):
            shapes[0].options.remove("forget plot")
            return sheet.place(replace(shapes[0], form="\\addlegendimage{{{options}}}\n"))
    tracer.plots = False
    shapes = [shape for part in parts for shape in tracer.shapes(part)]
    code = "".join(sheet.place(replace(shape, in_points=True)) for shape in shapes)
    return f"\\addlegendimage{{legend image code/.code={{%\n{code}}}}}\n"
