"""How pdflatex prints a character, in any font encoding and with no package."""

import unicodedata

_TEXT = {
    **{sign: f"\\{sign}" for sign in "#%&_{}"},
    "\\": r"\textbackslash{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "$": r"\ensuremath{\$}",
    "\t": " ",
    "\n": " ",
    "\N{NO-BREAK SPACE}": "~",
    "\N{THIN SPACE}": r"\,",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    **dict(zip("–—‘’“”‐", ("{--}", "{---}", "{`}", "{'}", "{``}", "{''}", "-"), strict=True)),
    **{
        sign: f"{{\\{name}}}"
        for sign, name in zip(
            "ßæÆœŒøØłŁı…§¶©£¡¿",
            "ss ae AE oe OE o O l L i dots S P copyright pounds textexclamdown "
            "textquestiondown".split(),
            strict=True,
        )
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_COMMANDS = """
    α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ϑ vartheta ι iota
    κ kappa λ lambda μ mu µ mu ν nu ξ xi π pi ϖ varpi ρ rho ϱ varrho σ sigma ς varsigma τ tau
    υ upsilon φ varphi ϕ phi χ chi ψ psi ω omega Γ Gamma Δ Delta ∆ Delta Θ Theta Λ Lambda Ξ Xi Π Pi
    Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega ± pm ∓ mp × times ÷ div · cdot ⋅ cdot ∘ circ • bullet
    ≤ leq ≥ geq ≠ neq ≈ approx ∼ sim ≃ simeq ≡ equiv ∝ propto ≪ ll ≫ gg ∞ infty ∂ partial ∇ nabla
    √ surd ∑ sum ∏ prod ∫ int ∈ in ∉ notin ⊂ subset ⊆ subseteq ∪ cup ∩ cap ∅ emptyset ⊗ otimes
    ⊕ oplus ⊥ perp ⊤ top ⟨ langle ⟩ rangle ‖ Vert → rightarrow ← leftarrow ↔ leftrightarrow
    ↑ uparrow ↓ downarrow ⇒ Rightarrow ℓ ell † dagger ‡ ddagger ∗ ast ⋆ star ¬ neg ∀ forall ∃ exists
""".split()
_MATH = {
    **{sign: f"\\{name}" for sign, name in zip(_COMMANDS[::2], _COMMANDS[1::2], strict=True)},
    # TeX has no commands for the Greek letters that look like Latin ones.
    **{g: rf"\mathrm{{{a}}}" for g, a in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)},
    "\N{MINUS SIGN}": "-",
    "°": r"{}^\circ",
    "′": "{}'",
    "½": r"\frac12",
}
# A letter with its accents, once a text is in Unicode's decomposed form.
LETTER = "(?s:.)[\u0300-\u036f]*"


def in_text(letter: str) -> str | None:
    """Give the code of a letter with its accents, or None if pdflatex cannot print it."""
    base, accents = letter[0], letter[1:]
    code = _TEXT.get(base, base if " " <= base <= "~" else None)
    if code and set(accents) <= set(_ACCENTS):
        for accent in accents:
            code = f"\\{_ACCENTS[accent]}{{{code}}}"
        return code
    formula = _symbol(letter)
    return formula and rf"\ensuremath{{{formula}}}"


def in_formula(letter: str) -> str | None:
    """Do as `in_text`, for a letter beyond ASCII that stands in a formula."""
    if formula := _symbol(letter):
        return f"{formula} "
    code = in_text(letter)
    return code and rf"\mbox{{{code}}}"


def _symbol(letter: str) -> str | None:
    if (whole := unicodedata.normalize("NFC", letter)) in _MATH:
        return _MATH[whole]
    base, accents = letter[0], letter[1:]
    if base in _MATH and accents in _MATH_ACCENTS:
        return f"\\{_MATH_ACCENTS[accents]}{{{_MATH[base]}}}"
    place = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(base).partition(" ")[0])
    plain = unicodedata.normalize("NFKC", letter)
    if place and (plain.isascii() or plain in _MATH):
        return f"{{}}{place}{{{_MATH.get(plain, plain)}}}"
    return None
