"""Numbers and names as the documents print them, and what their templates may use."""

import math
import re
from typing import Any

import jinja2
import pandas as pd

from tensor_deflation.replication.claims import recovery
from tensor_deflation.replication.claims.evidence import METHODS, Evidence
from tensor_deflation.replication.claims.finding import (
    CORRECTED,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    SURE,
    Check,
    Run,
)
from tensor_deflation.replication.experiments import NOT_JUDGED, TOO_SMALL

GREEK = {
    "lambda": "λ",
    "theta": "θ",
    "rho": "ρ",
    "kappa": "κ",
    "beta": "β",
    "eta": "η",
    "alpha": "α",
    "gamma": "γ",
}
VERDICTS = (REPRODUCED, CORRECTED, INCONCLUSIVE, NOT_REPRODUCED, TOO_SMALL, NOT_JUDGED)
SUBSCRIPTS = str.maketrans("12", "₁₂")
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int) -> str:
    """Write a number with at most so many significant digits."""
    if math.isnan(value):
        return "missing"
    mantissa, _, exponent = f"{abs(value):.{digits}g}".partition("e")
    mantissa = f"−{mantissa}" if value < 0 else mantissa
    if not exponent:
        return mantissa
    power = "10" + str(int(exponent)).translate(SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def size(p: int) -> str:
    """Write a value of p, as a power of ten where that is shorter."""
    return number(p, 3) if p == float(f"{p:.3g}") else f"{p:,}"


def prose(text: str) -> str:
    """Write the names of columns and series in the paper's symbols."""
    text = re.sub(r"_alpha([\d.]+)", r" for α = \1", text)
    text = re.sub(r"(\w+)_est\b", r"estimated \1", re.sub(r"_(theory|sim)\b", "", text))
    text = re.sub(r"(\w+)_mass\b", r"mass of the \1", re.sub(r"beta_(max|min)", r"\1 β", text))
    names = rf"\b({'|'.join(GREEK)})([12]*)\b"
    text = re.sub(names, lambda name: GREEK[name[1]] + name[2].translate(SUBSCRIPTS), text)
    return text.strip().replace("= -", "= −").replace("*", r"\*")


def gap_text(gap: float, error: float, tolerance: float) -> str:
    """Write a gap with its standard error. A bound that holds has none."""
    if error > 0:
        digits = Check("", 0, 0, 0, error=error).digits
        return f"{gap:.{digits}f} ± {error:.{digits}f}" if gap >= 0 else "none"
    if gap == 0 and tolerance:  # what is left once the digits that mean nothing are dropped
        return f"< {number(10.0 ** -Check('', 0, 0, tolerance).digits, 1)}"
    return "none" if gap < 0 else number(gap, 2)


def sizes_needed(sizes: pd.DataFrame, suffix: str = "") -> str:
    """Say, for each alpha, from which p on Algorithm 2 surely recovers both components."""
    phrases = []
    for alpha, p in recovery.smallest_sizes(sizes, suffix).items():
        where = "at no p that we tried" if p is None else f"from p = {size(p)}"
        phrases.append(f"{where} at α = {alpha:g}")
    return " and ".join(phrases)


def environment(**options: Any) -> jinja2.Environment:
    """Make a Jinja environment with our filters, in which a misspelt name is an error."""
    jinja = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **options,
    )
    jinja.filters.update(number=number, size=size, prose=prose, sizes_needed=sizes_needed, f=format)
    jinja.globals.update(
        gap_text=gap_text,
        REPRODUCED=REPRODUCED,
        CORRECTED=CORRECTED,
        INCONCLUSIVE=INCONCLUSIVE,
        NOT_REPRODUCED=NOT_REPRODUCED,
        TOO_SMALL=TOO_SMALL,
        NOT_JUDGED=NOT_JUDGED,
        VERDICTS=VERDICTS,
        SURE=SURE,
        RECOVERED=1 - recovery.RECOVERY,
        NOISE_NORM=recovery.NOISE_NORM,
        METHODS=METHODS,
    )
    return jinja


def context(table: pd.DataFrame, run: Run) -> dict[str, Any]:
    """Give what a template may ask about a run, whose verdicts are the rows of `table`."""
    return verdicts(table) | {"sweeps": run.sweeps, "evidence": Evidence(run)}


def verdicts(table: pd.DataFrame) -> dict[str, Any]:
    """Give what a template may ask about the verdicts. A pattern picks claims by their text."""

    def matching(pattern: str) -> pd.DataFrame:
        return table[table.claim.str.contains(pattern)]

    def all_are(pattern: str, *verdicts: str) -> bool:
        rows = matching(pattern)
        return len(rows) > 0 and bool(rows.verdict.isin(verdicts).all())

    def unexpected(patterns: dict[str, str]) -> list[str]:
        """List the claims whose verdict is not that of their pattern, or else "reproduced"."""
        expected = pd.Series(REPRODUCED, table.index)
        for verdict, pattern in patterns.items():
            expected[matching(pattern).index] = verdict
        return list(table.claim[table.verdict != expected])

    texts = {column: table[column].astype(object).fillna("") for column in ("note", "correction")}
    return {
        "table": table,
        "claims": table.assign(**texts).to_dict("records"),
        "counts": table.verdict.value_counts().to_dict(),
        "claim": lambda pattern: matching(pattern).iloc[0].to_dict(),
        "all_are": all_are,
        "unexpected": unexpected,
    }
