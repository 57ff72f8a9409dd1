"""Compile the article, and turn the Markdown that it reprints into LaTeX."""

import os
import re
import shutil
import subprocess
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath

import pandas as pd
from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from tensor_deflation.replication.catalogue import FigurePlan
from tensor_deflation.replication.claims.finding import Run
from tensor_deflation.replication.documents.text import context, environment

MISSING_LATEX = (
    "The article needs pdflatex, with pgfplots. On Debian or Ubuntu: apt install "
    "texlive-latex-recommended texlive-pictures texlive-fonts-recommended"
)
MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
SPECIAL = {character: rf"\{character}" for character in "&%#_{}"} | {
    "\\": r"\textbackslash{}",
    "$": r"\textdollar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",  # at the start of a row or an item, it would open an option
}
SYMBOLS = {
    "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "±": r"\pm", "×": r"\times", "−": "-",
    "∞": r"\infty", "→": r"\to", "·": r"\cdot", "‖": r"\|", "⟨": r"\langle", "⟩": r"\rangle",
    "⊗": r"\otimes", "√": r"\surd", "<": "<", ">": ">", "*": "{}^*",
}  # fmt: skip
LOWERED, RAISED = "₀₁₂₃₄₅₆₇₈₉ᵢₘ", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵐᵀ"
# A run of subscripts, a run of superscripts, a letter that stands for a variable, or any other.
TOKEN = re.compile(
    rf"([{LOWERED}]+)|([{RAISED}]+)|((?<![A-Za-z.'’])[nprtuvwxyzMNTW](?![A-Za-z]))|(.)", re.DOTALL
)
LONGEST_HEADING = 12  # in characters; a longer heading wraps, and does not widen its column
WRAPPERS = {
    "em": r"\emph{%s}",
    "strong": r"\textbf{%s}",
    "paragraph": "%s\n\n",
    "heading": "\\subsection*{%s}\n",
    "bullet_list": "\\begin{itemize}\n%s\\end{itemize}\n",
    "list_item": r"\item %s",
}


def fill(template: str, table: pd.DataFrame, run: Run) -> str:
    """Put a run's numbers into the article's template. `table` holds the run's verdicts."""
    jinja = environment(  # LaTeX has other uses for Jinja's own delimiters
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
    )
    jinja.filters["tex"] = escape
    return jinja.from_string(template).render(context(table, run))


def passages(verdict: str, errata: str, figures: Mapping[str, FigurePlan]) -> str:
    """Define, for the template, each section of the two Markdown pages and each caption."""
    texts = {f"caption: {name}": escape(figure.caption) for name, figure in figures.items()}
    texts |= {f"settings: {name}": escape(figure.settings) for name, figure in figures.items()}
    for page, markdown in (("verdict", verdict), ("errata", errata)):
        texts |= {f"{page}: {heading}": text for heading, text in sections(markdown).items()}
    return "".join(f"\\definepassage{{{name}}}{{%\n{text}}}\n" for name, text in texts.items())


def compile_article(template: Path, text: str, figures: Iterable[Path], pdf: Path) -> None:
    """Compile the template in the folder ``.article`` beside `pdf`.

    Parameters
    ----------
    template : Path
    text : str
        The result of `passages`.
    figures : iterable of Path
        The ``.tex`` files that it may show. The overlays are in a folder ``published``.
    pdf : Path

    Raises
    ------
    SystemExit
        If pdflatex is missing or fails.
    """
    if not shutil.which("pdflatex"):
        raise SystemExit(MISSING_LATEX)
    folder = pdf.with_name(".article")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "published").mkdir(parents=True)
    for path in figures:
        shutil.copy(path, folder / "published" if path.parent.name == "published" else folder)
    shutil.copyfile(template, folder / "article.tex")
    (folder / "passages.tex").write_text(text, encoding="utf-8")

    # The first pass only numbers the figures, and so skips the slow drawing of them.
    for start in (r"\def\quick{}", ""):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-jobname=article", start + r"\input{article.tex}"],
            cwd=folder,
            env=os.environ | {"SOURCE_DATE_EPOCH": "0"},  # the same results give the same bytes
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode:
            advice = MISSING_LATEX if ".sty' not found" in done.stdout else ""
            raise SystemExit(f"{done.stdout[-1500:]}\nSee {folder / 'article.log'}. {advice}")
    shutil.copyfile(folder / "article.pdf", pdf)


def sections(markdown: str) -> dict[str, str]:
    """Convert a page, and split it at its second-level headings.

    Returns
    -------
    dict of str to str
        The LaTeX under each heading. What precedes the first is under "", and its list alone
        under "summary". Blocks of code and quotations are left out.
    """
    found, heading = {"": ""}, ""
    for node in SyntaxTreeNode(MARKDOWN.parse(markdown)).children:
        if node.tag == "h2":
            heading = node.children[0].content
        elif node.tag == "ul" and not heading:
            found["summary"] = _latex(node)
        elif node.tag != "h1":
            found[heading] = found.get(heading, "") + _latex(node)
    return found


def escape(text: str) -> str:
    """Write plain text, with its Unicode mathematics, for pdflatex."""

    def convert(token: re.Match[str]) -> str:
        lowered, raised, variable, character = token.groups()
        if lowered or raised:
            plain = unicodedata.normalize("NFKC", token[0]).replace("−", "-")
            return f"${{}}{'_' if lowered else '^'}{{{plain}}}$"
        if variable or character in SYMBOLS:
            return f"${{{variable or SYMBOLS[character]}}}$"
        if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
            name = greek[2].lower().replace("lamda", "lambda")
            return f"${{\\{name if greek[1] == 'SMALL' else name.capitalize()}}}$"
        return SPECIAL.get(character, character)

    return TOKEN.sub(convert, text).replace("$$", "")


def _latex(node: SyntaxTreeNode) -> str:
    inner = "".join(map(_latex, node.children))
    match node.type:
        case "text":
            return escape(node.content)
        case "softbreak":
            return "\n"
        case "code_inline":
            return r"\texttt{" + escape(node.content).replace(r"\_", r"\_\allowbreak{}") + "}"
        case "code_block":  # an indented formula
            return "\\begin{center}" + escape(node.content.strip()) + "\\end{center}\n"
        case "fence" | "blockquote":
            return ""
        case "link" if (target := PurePosixPath(str(node.attrs["href"]))).suffix == ".png":
            return inner + rf"\seefigure{{{target.stem}}}"
        case "table":
            return _table([row.children for part in node.children for row in part.children])
    return WRAPPERS.get(node.type, "%s") % inner


def _table(rows: list[list[SyntaxTreeNode]]) -> str:
    """Give each column a width by its longest cell, less than in proportion where that wraps."""
    counts = [[len(cell.children[0].content) for cell in row] for row in rows]
    counts[0] = [min(count, LONGEST_HEADING) for count in counts[0]]
    lengths = [max(column) + 2 for column in zip(*counts, strict=True)]
    widths = [min(length, 4 * length**0.5) for length in lengths]
    total = max(sum(widths), 100)
    columns = "".join(f"L{{{width / total:.3f}}}" for width in widths)
    head, *body = (" & ".join(map(_latex, row)) + "\\\\\n" for row in rows)
    return f"\\begin{{rows}}{{{columns}}}{{{head}}}\n{''.join(body)}\\end{{rows}}\n"
