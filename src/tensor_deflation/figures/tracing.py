"""Redraw Matplotlib's artists as plain lines and shapes, which matplot2tikz exports faithfully.

Given a figure as it is, matplot2tikz drops or changes many elements without a word. So each artist
draws itself on a `Tracer`, which sees what the PNG gets, and refuses what it cannot pass on.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path as File
from typing import Any, NoReturn

import matplot2tikz
import numpy as np
from matplotlib import collections, patches, quiver
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.colors import to_hex, to_rgba
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.font_manager import weight_dict
from matplotlib.lines import AxLine, Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.spines import Spine
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D, Bbox, Transform

from tensor_deflation.figures import text
from tensor_deflation.figures.text import TexError

# An artist is known to survive if it is drawn by the method of one of these classes.
KNOWN = (
    *(Line2D, AxLine, Text, Annotation, ContourSet, quiver.Quiver),
    *(patches.Patch, patches.FancyArrowPatch, patches.ConnectionPatch, patches.Arc),
    *(collections.Collection, collections.PathCollection, collections.PolyCollection),
    *(collections.QuadMesh, collections.EllipseCollection),
)
# For each marker, the one to give matplot2tikz, with the scale and the turn that make them alike.
_MARKERS = {
    **{marker: (marker, 1.0, 0) for marker in "os+_|"},
    **{marker: ("^", 1.0, 90 * turns) for turns, marker in enumerate("^<v>")},
    "x": ("x", 2**0.5, 0),
    "D": ("s", 1.0, 45),
}
_CAPS = {"butt": "", "round": "line cap=round", "projecting": "line cap=rect"}
_CLIP = r"\clip (rel axis cs:0,0) rectangle (rel axis cs:1,1);"
FARTHEST = 4000  # points from a panel. TeX's lengths end at 16,383 pt
TEX_MEMORY = 3_000_000  # words that TeX Live's pdflatex has left once it has loaded pgfplots

# matplot2tikz searches every named colour for each shape, which would be most of a map's time.
_nearest = cache(matplot2tikz._color._get_closest_colour_name)
matplot2tikz._color._get_closest_colour_name = lambda rgb: _nearest(tuple(rgb))


def refuse(artist: Artist, what: str = "") -> NoReturn:
    """Raise the error that names an artist, and what about it cannot be shown."""
    label = artist.get_text() if isinstance(artist, Text) else str(artist.get_label() or "_")
    name = type(artist).__name__ + ("" if label.startswith("_") else f" {label!r}")
    raise TexError(f"pgfplots cannot show {f'{what} of ' if what else ''}the {name}")


@dataclass
class Shape:
    """A line or a patch for matplot2tikz, with the options that it would leave out."""

    artist: Line2D | patches.PathPatch
    options: list[str]
    form: str = "{command} [{options}]\n{body};\n"
    in_points: bool = False

    @property
    def memory(self) -> int:
        """About how many words of pdflatex's memory it takes, as measured with TeX Live 2022."""
        if isinstance(self.artist, Line2D):
            points = np.size(self.artist.get_xdata())
            return 1600 + points * (400 if self.artist.get_marker() else 200)
        return 76 * len(self.artist.get_path())


class Sheet:
    """The shapes and the colours of one figure's code."""

    def __init__(self, figure: Figure) -> None:
        self.figure, self.point = figure, figure.dpi / 72  # pixels
        # The renderer of the PNG measures the texts, and remembers those that it has measured.
        is_drawn = isinstance(figure.canvas, FigureCanvasAgg)
        canvas: Any = figure.canvas
        self.ruler = canvas.get_renderer() if is_drawn else RendererAgg(1, 1, figure.dpi)
        self.shapes: list[Shape] = []
        self._colours: set[str] = set()

    def place(self, shape: Shape) -> str:
        """Keep a shape, and return the mark that `fill` replaces with its code."""
        self.shapes.append(shape)
        return f"\0{len(self.shapes) - 1}\0"

    def colour(self, colour: Any) -> str:
        """Name a colour, less its opacity."""
        code = to_hex(colour)[1:].upper()
        if name := {"000000": "black", "FFFFFF": "white"}.get(code):
            return name
        self._colours.add(code)
        return f"colour{code}"

    def paint(self, key: str, colour: Any, alpha: float | None = None) -> str:
        """Write the option "draw", "fill" or "text" with a colour and its opacity."""
        opacity = to_rgba(colour, alpha)[3]
        if not opacity and key != "text":
            return f"{key}=none"
        return f"{key}={self.colour(colour)}" + f", {key} opacity={opacity:.3g}" * (opacity < 1)

    def font(self, label: Text) -> list[str]:
        """Give the options for a text's size, weight and colour, in the document's typeface."""
        size, weight = float(label.get_fontsize()), label.get_fontweight()
        font = "" if size == 8 else rf"\fontsize{{{size:.3g}}}{{{1.2 * size:.3g}}}\selectfont"
        font += r"\bfseries" * (int(weight_dict.get(str(weight), weight)) >= 600)
        font += r"\itshape" * (label.get_fontstyle() != "normal")
        font += r"\ttfamily" * ("monospace" in label.get_fontfamily())
        colour = self.paint("text", label.get_color(), label.get_alpha())
        return [rf"font=\footnotesize{font}"] * bool(font) + [colour] * (colour != "text=black")

    def fill(self, code: str) -> str:
        """Put the colours before some code, and the shapes at their marks."""
        if (need := sum(shape.memory for shape in self.shapes) / TEX_MEMORY) > 1:
            raise TexError(f"its points would take {need:.0%} of the memory that pdflatex has")
        panel = Figure().add_subplot(xticks=[], yticks=[])
        for shape in self.shapes:
            shape.artist.set_zorder(1)  # so that they come back in this order
            panel.add_artist(shape.artist)
        written = matplot2tikz.get_tikz_code(
            panel.figure, File("unused"), add_axis_environment=False, float_format=".15g"
        )
        found = re.findall(r"^(\\addplot|\\path) \[(.*)\]\n([^;]*);", written, re.M)
        codes = []
        for shape, (command, options, body) in zip(self.shapes, found, strict=True):
            if shape.in_points:
                body = re.sub(r"axis cs:(.*?),(.*?)\)", r"\1pt,\2pt)", body).replace("\n", " ")
            options = ", ".join(filter(None, [options, *shape.options]))
            codes.append(shape.form.format(command=command, options=options, body=body))
        head = re.findall(r"^(?:% This file|\\definecolor).*\n", written, re.M)
        head += [f"\\definecolor{{colour{c}}}{{HTML}}{{{c}}}\n" for c in sorted(self._colours)]
        return "".join(head) + re.sub("\0(\\d+)\0", lambda mark: codes[int(mark[1])], code)


def label_code(label: Text) -> str:
    """Write the lines of a text for a TikZ node that has the option ``align``."""
    if label.get_usetex():
        return label.get_text().replace("\n", r"\\{}")
    return _joined([_line(line, label.get_parse_math()) for line in label.get_text().split("\n")])


def _line(line: str, formulas: bool) -> str:
    """Write one line of a text. Matplotlib's formulas have some commands that LaTeX lacks."""
    code = text.latex(line, formulas)
    for command in re.findall(r"\\([A-Za-z]+)", code):
        if command not in text.commands():
            raise TexError(f"LaTeX with amsmath and amssymb has no \\{command}, in {line!r}")
    # These fonts of LaTeX have other signs in the places of digits and small letters.
    for font, letters in re.findall(r"\\(mathbb|mathcal)\s*(\{[^}]*\}|\w)", code):
        if re.search(r"[a-z0-9]", letters):
            raise TexError(f"LaTeX's \\{font} has capital letters only, in {line!r}")
    return code


def _joined(lines: list[str]) -> str:
    # After \\, TeX would read a bracket or a star as an option.
    return r"\\".join("{}" * line.startswith(("[", "*")) + line for line in lines)


class Tracer(RendererBase):
    """Turns what artists draw into the code of one pgfplots axis.

    Parameters
    ----------
    sheet : Sheet
    box : Bbox
        The axis, in pixels.
    to_data : Transform
        From pixels to the axis's coordinates.
    digits : (int, int)
        The significant digits to keep of x and of y.
    """

    def __init__(
        self,
        sheet: Sheet,
        box: Any,
        to_data: Transform,
        digits: tuple[int, int] = (7, 7),
    ) -> None:
        super().__init__()
        self.sheet, self.ruler, self.box = sheet, sheet.ruler, box.frozen()
        self.to_data, self.digits = to_data, digits
        self.plots = True  # or else lines and markers become paths, as they must outside an axis
        self._point = sheet.point
        self._inside = self.box.padded(1e-3)
        self._near = self.box.expanded(3, 3)

    def shapes(self, artist: Artist) -> list[Shape]:
        """Give the lines and patches that an artist draws."""
        if not artist.get_visible():
            self._lines: list[str] = []
            return []
        if not (isinstance(artist, Spine) or any(type(artist).draw is one.draw for one in KNOWN)):
            refuse(artist)
        for what, is_used in (
            ("the path effects", artist.get_path_effects()),
            ("the sketch style", artist.get_sketch_params()),
            ("the filter", artist.get_agg_filter()),
        ):
            if is_used:
                refuse(artist, what)
        self._artist, self._lines = artist, []
        self._shapes: list[Shape] = []
        artist.draw(self)
        return self._shapes

    def code(self, artist: Artist) -> str:
        """Give the code of all that an artist draws."""
        code = "".join(map(self.sheet.place, self.shapes(artist)))
        return code + (self._node(artist) if isinstance(artist, Text) and self._lines else "")

    # What Matplotlib asks of a renderer.

    def points_to_pixels(self, points: Any) -> Any:
        return points * self._point

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.ruler.get_canvas_width_height()

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        return self.ruler.get_text_width_height_descent(s, prop, ismath)

    def draw_text(  # type: ignore[override]
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: bool, mtext: Any
    ) -> None:
        self._lines.append(_line(s, ismath))

    def draw_tex(self, gc: Any, x: float, y: float, s: str, *_: Any, **__: Any) -> None:  # type: ignore[override]
        self._lines.append(s)

    def draw_gouraud_triangles(self, *_: Any) -> None:  # type: ignore[override]
        refuse(self._artist, "the smooth shading")

    def draw_markers(  # type: ignore[override]
        self, gc: Any, marker: Path, size: Transform, path: Path, place: Transform, face: Any = None
    ) -> None:
        points = place.transform(np.asarray(path.vertices))
        points = points[np.isfinite(points).all(axis=1)]
        outline = size.transform_path(marker)
        if self._is_clipped(gc):
            points = points[self._holds(self._inside, points)]
        known = self.plots and self._holds(self._inside, points).all() and _marker_like(outline)
        if known and len(points):
            self._add_marks(gc, points, *known, face)
        else:
            for x, y in points:
                self._add_path(gc, outline.transformed(Affine2D().translate(x, y)), face)

    def draw_path(self, gc: Any, path: Path, transform: Transform, rgbFace: Any = None) -> None:  # type: ignore[override]
        if isinstance(self._artist, collections.PathCollection):  # one point of a scatter plot
            x, y = transform.transform((0, 0))
            size = transform + Affine2D().translate(-x, -y)
            if _marker_like(size.transform_path(path)):
                return self.draw_markers(gc, path, size, Path([(x, y)]), Affine2D(), rgbFace)
        self._add_path(gc, transform.transform_path(path), rgbFace)

    # From pixels to shapes.

    def _is_clipped(self, gc: GraphicsContextBase) -> bool:
        """Tell whether the axis clips what is being drawn. Refuse what pgfplots cannot do."""
        if gc.get_hatch():
            refuse(self._artist, "the hatch")
        box, (outline, _) = gc.get_clip_rectangle(), gc.get_clip_path()
        if outline is not None or box is not None and not np.allclose(box, self.box, atol=0.5):
            refuse(self._artist, "the clip path")
        return box is not None

    @staticmethod
    def _holds(box: Bbox, points: np.ndarray) -> np.ndarray:
        return np.asarray(((box.min <= points) & (points <= box.max)).all(axis=1))

    def _data(self, pixels: np.ndarray) -> np.ndarray:
        """Give the coordinates of some pixels, less the rounding errors of the way back."""
        points = self.to_data.transform(pixels)
        points[np.abs(points) < np.abs(self.to_data.transform(pixels + 1e-6) - points)] = 0
        x, y = self.digits
        return np.array([(float(f"{a:.{x}g}"), float(f"{b:.{y}g}")) for a, b in points])

    def _add_path(self, gc: GraphicsContextBase, path: Path, face: Any) -> None:
        edge, width = _rgba(gc, gc.get_rgb()), gc.get_linewidth()
        edge, face, clipped = edge if width else None, _rgba(gc, face), self._is_clipped(gc)
        if not (edge or face) or len(path.vertices) < 2:  # type: ignore[arg-type]
            return
        vertices, codes = _cleaned(path, curves=True)
        if clipped and not self._holds(self._near, vertices).all():  # TeX would overflow
            if face:
                vertices, codes = _cleaned(Path(vertices, codes).clip_to_bbox(self._near))
            else:
                vertices, codes = _cleaned(path, clip=tuple(self._near.extents))
        if (codes == Path.MOVETO).all():
            return
        self._check_reach(vertices)
        is_inside = self._holds(self._inside, vertices).all()
        offset, dashes = gc.get_dashes()
        pairs = np.reshape([] if dashes is None else dashes, (-1, 2))
        pattern = " ".join(f"on {on:.3g}pt off {off:.3g}pt" for on, off in pairs)
        options = [_CAPS[gc.get_capstyle()], f"line join={gc.get_joinstyle()}"] if edge else []
        options += [f"dash pattern={pattern}"] * bool(pattern)
        options += [f"dash phase={offset:.3g}pt"] * bool(pattern and offset)
        width /= 0.4  # matplot2tikz draws lines at 0.4 of their width
        points = self._data(vertices)
        if self.plots and edge and isinstance(self._artist, Line2D) and not face:
            if (clipped or is_inside) and codes.max() <= Path.LINETO:
                x, y = np.insert(points, np.flatnonzero(codes == Path.MOVETO)[1:], np.nan, 0).T
                options += [f"draw opacity={edge[3]:.3g}"] * (edge[3] < 1)
                line = Line2D(x, y, lw=width, ls="-", color=edge[:3], marker="")
                return self._shapes.append(Shape(line, [*options, "forget plot"]))
        outline = Path(points, codes)
        outline.should_simplify = False
        patch = patches.PathPatch(outline, ec=edge or "none", fc=face or "none", lw=width, ls="-")
        shape = Shape(patch, options)
        if clipped and not is_inside:
            shape.form = f"\\begin{{{{scope}}}}{_CLIP}\n{shape.form}\\end{{{{scope}}}}\n"
        self._shapes.append(shape)

    def _add_marks(
        self, gc: GraphicsContextBase, pixels: np.ndarray, name: str, size: float, face: Any
    ) -> None:
        edge, face = _rgba(gc, gc.get_rgb()) if gc.get_linewidth() else None, _rgba(gc, face)
        if not (colour := edge or face):
            return
        marker, scale, turn = _MARKERS[name]
        style = [
            f"line width={gc.get_linewidth():.3g}pt",
            f"draw={self.sheet.colour(colour)}, draw opacity={edge[3] if edge else 0:.3g}",
            f"fill opacity={face[3]:.3g}" if face and face[3] < 1 else "",
            f"rotate={turn}" if turn else "",
        ]
        if marker == "^":  # TikZ's triangle has equal sides, and Matplotlib's fills a square
            style.append(f"yshift={-size / self._point / 6:.2f}pt, xscale=1.155, yscale=1.333")
        options = f"every mark/.append style={{{', '.join(filter(None, style))}}}"
        points, last = self._data(pixels), self._shapes[-1] if self._shapes else None
        look: dict[str, Any] = {"marker": marker, "ms": round(scale * size / self._point, 2)}
        look |= {"mfc": face[:3] if face else "none", "mec": colour[:3]}
        if last and isinstance(line := last.artist, Line2D):
            drawn = np.asarray(line.get_xydata())
            if not line.get_marker() and np.array_equal(drawn[~np.isnan(drawn[:, 0])], points):
                line.set(**look)  # they are the markers of the line that was just drawn
                return last.options.append(options)
        line = Line2D(points[:, 0], points[:, 1], lw=0, ls="none", color=colour[:3], **look)
        self._shapes.append(Shape(line, [options, "forget plot"]))

    def _check_reach(self, pixels: np.ndarray) -> None:
        if not self._holds(self.box.padded(FARTHEST * self._point), pixels).all():
            refuse(self._artist, "the place, far outside its panel,")

    def _node(self, label: Text) -> str:
        """Write a text, held at the point by which it is aligned, as TeX's letters differ."""
        place = label.get_transform().transform([label.get_unitless_position()])
        across, up = label.get_horizontalalignment(), label.get_verticalalignment()
        if up == "baseline" and len(self._lines) > 1:
            up = "bottom"
        rise = {"top": "north", "bottom": "south", "baseline": "base"}.get(up, "")
        anchor = f"{rise} { {'left': 'west', 'right': 'east'}.get(across, '') }".strip()
        if (angle := label.get_rotation()) and label.get_rotation_mode() != "anchor":
            extent = Text.get_window_extent(label, self.ruler)
            place, anchor = extent.get_points().mean(axis=0, keepdims=True), ""
        if label.get_clip_on() and label.get_clip_box() and not self._holds(self._inside, place):
            return ""
        self._check_reach(place)
        options = [f"anchor={anchor or 'center'}", "inner sep=0pt", f"align={across}"]
        options += [r"font=\footnotesize", *self.sheet.font(label)]
        options += [f"rotate={angle:.4g}"] * bool(angle)
        [(x, y)] = self._data(place)
        at = f"(axis cs:{x:.15g},{y:.15g})"
        return f"\\node[{', '.join(options)}] at {at} {{{_joined(self._lines)}}};\n"


def _rgba(gc: GraphicsContextBase, colour: Any) -> tuple[float, float, float, float] | None:
    """Give a colour as the PNG shows it, or None if it is invisible."""
    if colour is None:
        return None
    red, green, blue, alpha = to_rgba(colour, gc.get_alpha() if gc.get_forced_alpha() else None)
    return (float(red), float(green), float(blue), round(float(alpha), 3)) if alpha else None


def _cleaned(path: Path, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """Give a path's vertices and codes, with breaks where values are missing."""
    path = path.cleaned(remove_nans=True, **options)
    vertices, codes = np.array(path.vertices)[:-1], np.array(path.codes)[:-1]  # less its STOP
    vertices[codes == Path.CLOSEPOLY] = vertices[:1]  # their values mean nothing
    return vertices, codes


@cache
def _outline(marker: str) -> np.ndarray:
    style = MarkerStyle(marker)
    return style.get_transform().transform(np.asarray(style.get_path().vertices))


def _marker_like(outline: Path) -> tuple[str, float] | None:
    """Recognise a marker by its outline. Give its name, and its size in pixels."""
    vertices = np.asarray(outline.vertices)
    for name in _MARKERS:
        if (known := _outline(name)).shape == vertices.shape:
            size = np.abs(vertices).max() / np.abs(known).max()
            if size and np.allclose(vertices, size * known, atol=1e-3 * size):
                return name, float(size)
    return None
