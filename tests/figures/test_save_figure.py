"""The .tex of a figure shows what its picture shows, or the save names what it cannot show."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image
from scipy.ndimage import maximum_filter, minimum_filter

import tensor_deflation as td
from tensor_deflation.figures import text
from tensor_deflation.figures.canvas import DPI, Canvas, house_style

PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,pgfplots}
\usepgfplotslibrary{groupplots}
\pgfplotsset{compat=1.12}
\textwidth=6.75in
\begin{document}
"""
X = np.linspace(0.5, 5, 10)
WAVES = np.outer(np.sin(X), X)
DRAWINGS = {
    "span": lambda ax: (ax.plot([0, 1]), ax.axvspan(0.2, 0.4, color="red"), ax.axhline(0.7)),
    "bar_below_zero": lambda ax: (ax.errorbar([1, 2], [1, 1], [2, 0.5]), ax.set_yscale("log")),
    "histogram": lambda ax: (ax.hist([1, 1, 2, 3], label="in no legend"), ax.invert_xaxis()),
    "twin": lambda ax: (ax.plot([0, 1]), ax.twinx().plot([5, 3], "r")),
    "marks": lambda ax: [
        ax.plot(X, X + i, mark, ms=6, mew=1.5) for i, mark in enumerate("osD^vx+*")
    ],
    "clipped": lambda ax: (ax.fill_between(X, 1e6 * np.sin(X)), ax.set(xlim=(1, 4), ylim=(-1, 1))),
    "gaps": lambda ax: ax.step(X, np.where(X == 2, np.nan, 1e-9 * X), "r"),
    "scatter": lambda ax: ax.scatter(X, np.cos(X), c=X, s=20 * X, cmap="cool"),
    "contours": lambda ax: ax.contourf(X, X, WAVES, 3, cmap="cool"),
    "arrow": lambda ax: ax.annotate("", (0.8, 0.8), (0.1, 0.2), arrowprops={"color": "red"}),
}
WORDS = ["5% level", "# of a_b", "|bias|", "Écart", "a & b", "<x>", "{y}", r"C:\z", "σ", "$5"]


class Unforeseen(Artist):
    def draw(self, renderer):
        """An artist may draw anything."""


REFUSED = {
    "mathbb has capital letters only": lambda panel: panel.set_title(r"$\mathbb{R}, \mathbb{1}$"),
    "symlog scale of the y axis": lambda ax: ax.set_yscale("symlog"),
    "AxesImage": lambda ax: ax.imshow(WAVES),
    "hatch of the Rectangle": lambda ax: ax.bar([1], [1], hatch="/"),
    "Table": lambda ax: ax.table([["a"]]),
    "the Axes": lambda ax: ax.inset_axes((0.1, 0.1, 0.3, 0.3)),
    "PolarAxes": lambda ax: ax.figure.add_subplot(polar=True),
    "Unforeseen": lambda ax: ax.add_artist(Unforeseen()),
    "path effects of the Line2D 'a'": lambda ax: ax.plot(X, label="a", path_effects=[withStroke()]),
    "cannot print 'ж'": lambda ax: ax.set_xlabel("ж"),
    r"no \\mathscr": lambda ax: ax.set_title(r"$\mathscr{L}$"),
    "memory that pdflatex has": lambda ax: ax.plot(np.arange(10_000), "o"),
}


def pages(folder, names):
    """Compile each .tex on a page of its own, and return the PDF."""
    if not all(map(shutil.which, ("pdflatex", "pdftoppm", "pdftotext"))):
        pytest.skip("pdflatex or Poppler is not installed")
    page = r"\sbox0{\input{%s.tex}}\pdfpagewidth\wd0 \pdfpageheight\ht0 \shipout\box0 "
    body = r"\hoffset-1in \voffset-1in " + "".join(page % name for name in names)
    (folder / "paper.tex").write_text(PREAMBLE + body + r"\end{document}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]
    return folder / "paper.pdf"


def colours(path):
    """The coloured part of a picture. Texts are black, so their typefaces play no part."""
    pixels = np.asarray(Image.open(path).convert("RGB"), float)
    tint = pixels - pixels.mean(axis=2, keepdims=True)
    rows, columns = np.nonzero(np.abs(tint).max(axis=2) > 15)
    inked = tint[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    return np.pad(inked, [(3, 3), (3, 3), (0, 0)])


def unmatched(one, other):
    """Count the pixels of either picture whose colour the other lacks within a point."""
    assert one.shape == pytest.approx(other.shape, rel=0.015)
    places = (
        np.linspace(0, a - 1, b).round().astype(int)
        for a, b in zip(other.shape, one.shape, strict=True)
    )
    other, near = other[np.ix_(*places)], (7, 7, 1)
    return sum(
        ((a > maximum_filter(b, near) + 40) | (a < minimum_filter(b, near) - 40)).any(axis=2).sum()
        for a, b in ((one, other), (other, one))
    )


def framed(figure):
    """Colour the frames, so that they count in the comparison. pgfplots draws them first."""
    for panel in figure.axes:
        panel.spines[:].set(color="lime", linewidth=1.5, zorder=0)
    return figure


@pytest.fixture(scope="module")
def small():
    return td.run(beta1=[3, 4, 5], p=6, trials=3, method="als", seed=0)


@pytest.mark.parametrize("whose", ["the user's", "ours"])
def test_the_compiled_page_matches_the_png(tmp_path, whose):
    for name, draw in DRAWINGS.items():
        if whose == "ours":
            with house_style():
                canvas = Canvas(rows=1, widths=[0.3], height=0.2, xlabel="x", legend_columns=1)
                draw(canvas.panels[0])
                framed(canvas.figure)
                canvas.save(tmp_path, name)
        else:
            figure = Figure((2.5, 2))
            draw(figure.subplots())
            td.save(framed(figure), tmp_path / name)
        assert "addlegend" not in (tmp_path / f"{name}.tex").read_text("ascii")
    # The comparison must notice a line that is lost.
    code = (tmp_path / "span.tex").read_text("ascii")
    start = code.rindex(r"\addplot")
    (tmp_path / "lost.tex").write_text(code[:start] + code[code.index(";", start) + 1 :], "ascii")
    pdf = pages(tmp_path, [*DRAWINGS, "lost"])
    subprocess.run(["pdftoppm", "-r", str(DPI), pdf, tmp_path / "page"], check=True)
    *compiled, lost = map(colours, sorted(tmp_path.glob("page-*")))
    for name, page in zip(DRAWINGS, compiled, strict=True):
        assert unmatched(colours(tmp_path / f"{name}.png"), page) < 20, name
    assert unmatched(colours(tmp_path / "span.png"), lost) > 500


def test_text_stays_text_wherever_it_stands(tmp_path):
    for index, word in enumerate(WORDS):
        figure = Figure((2.5, 2))
        panel = figure.subplots()
        panel.plot([0, 1], label=word)
        panel.set(title=word, xlabel=word, yticks=[])
        panel.set_xticks([0.5], [word])
        panel.annotate(word, (0.5, 0.2))
        panel.legend(loc="upper left")
        td.save(figure, tmp_path / str(index))
    pdf = pages(tmp_path, range(len(WORDS)))
    read = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, check=True).stdout.decode()
    for word, page in zip(WORDS, read.split("\f"), strict=False):
        # TeX draws an underscore as a rule, and an accent as a sign of its own.
        letters = re.sub("[_ ]", "", word).replace("É", "E\N{COMBINING ACUTE ACCENT}")
        assert page.replace(" ", "").count(letters) == 5, page


@pytest.mark.parametrize("element", REFUSED)
def test_what_the_tex_cannot_show_is_named_and_leaves_no_tex(tmp_path, element):
    figure = Figure((2, 2))
    REFUSED[element](figure.subplots())
    (tmp_path / "mine.tex").write_text("an older figure", "ascii")
    with pytest.raises(ValueError, match=element):
        td.save(figure, tmp_path / "mine")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.pdf", "mine.png"]


def test_a_picture_that_cannot_be_drawn_changes_no_file(tmp_path):
    figure = Figure((2, 2))
    panel = figure.subplots()
    before = {path: path.read_bytes() for path in td.save(figure, tmp_path / "mine")}
    panel.set_title(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        td.save(figure, tmp_path / "mine")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_study_saves_the_edits_of_its_figure_with_a_pdf(small, tmp_path, typeset):
    [panel] = small.plot(statistics=["recovery1"]).axes
    panel.set(title="Edited", ylim=(0, 2), xscale="log")
    panel.axhline(1.5, label="mine")
    panel.legend()
    small.save(tmp_path / "out.pdf")
    assert {path.name for path in tmp_path.iterdir()} == {
        "out.pdf",
        "out.png",
        "out.tex",
        "out.csv",
    }
    pdf, tex = (tmp_path / "out.pdf").read_bytes(), (tmp_path / "out.tex").read_text("ascii")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    # The ticks follow the new limits.
    for code in ("title={Edited}", "ymin=0, ymax=2,", "{$2.0$}},", "xmode=log", " 1.5\n", "{mine}"):
        assert code in tex
    typeset([tmp_path / "out.tex"])


@pytest.mark.filterwarnings("error:The figure was drawn anew", "ignore:.*end of its axis")
def test_a_study_saves_its_last_figure_only_while_that_still_holds(tmp_path):
    study = td.run(beta1=8, beta2=5, alpha=0.4, gamma=[0.6, 0.8, 1], p=6, trials=3)
    keys = {"statistics": ["recovery2"]}

    def saved(study, **keys):
        study.save(tmp_path / "a", **keys)
        return "Edited" in (tmp_path / "a.tex").read_text("ascii"), pd.read_csv(tmp_path / "a.csv")

    figure = study.plot(**keys)
    assert "lambda1_sim" in set(saved(study, statistics=["lambda1"])[1].series)
    figure.axes[0].set_title("Edited")
    assert saved(study, **keys)[0]
    assert not saved(study.best("recovery2", over="gamma"), **keys)[0]
    with pytest.warns(UserWarning, match="td.save"):
        assert not saved(study, statistics=["recovery1"])[0]
    study.trials = study.trials.query("trial < 2")
    with pytest.warns(UserWarning, match="td.save"):
        assert saved(study, **keys)[1].n.max() == 2


@pytest.mark.parametrize(
    ("name", "command"), [("σ", "sigma"), ("ϵ", "epsilon"), ("\N{MICRO SIGN}", "mu")]
)
def test_a_greek_name_works_in_a_formula_and_as_a_label(tmp_path, name, command):
    study = td.run(parameters={name: [0, 1]}, beta1=f"3 + {name}", p=5, trials=1, method="als")
    assert study.trials.beta1.tolist() == [3, 4]
    assert study.plot(statistics=["recovery1"]).axes[0].get_xlabel() == name
    study.save(tmp_path / "greek")
    assert rf"xlabel={{\ensuremath{{\{command}}}}}" in (tmp_path / "greek.tex").read_text("ascii")


def test_what_is_marked_as_mathematics_stays_mathematics():
    assert text.latex(r"x_1 $\hat x_1^{σ}$ 5%") == r"x\_1 $\hat x_1^{\sigma }$ 5\%"
