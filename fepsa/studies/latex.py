"""Text and numbers as LaTeX that needs no package."""

import re

# pdfLaTeX stops at these characters, and methods have names such as (μ+λ)-ES.
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_SYMBOLS |= {"ϵ": "epsilon", "ϕ": "phi", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx"}
_SYMBOLS |= {"∞": "infty", "∇": "nabla"}

ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {char: f"{{{char}}}" for char in "[*`"}
ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
ESCAPES |= {'"': r"\texttt{\char34}", "−": "$-$"}
ESCAPES |= {char: f"$\\{name}$" for char, name in _SYMBOLS.items()}
ESCAPES |= {char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")}


def text(words: str) -> str:
    """Escape text, so that LaTeX reads no commands in it and joins no hyphens into dashes."""
    return re.sub("-(?=-)", "-{}", "".join(ESCAPES.get(char, char) for char in words))


def number(digits: str, mark: str, bold: bool) -> str:
    """A number as Python prints it, with a true minus sign and power of ten."""
    parts = re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?", digits)
    if parts and (parts[2] or digits.startswith("-")):
        power = rf"\times10^{{{int(parts[2])}}}" if parts[2] else ""
        digits = f"${parts[1]}{power}$"
    digits = {"-": "--", "inf": r"$\infty$"}.get(digits, digits)
    digits = rf"{{\bfseries\boldmath {digits}}}" if bold else digits
    return rf"{digits}\,${mark}$" if mark else digits


def floating(tabular: list[str], caption: str, label: str | None, notes: list[str]) -> list[str]:
    """The lines of a ``table``, with the notes in small type beneath."""
    if label is not None and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise ValueError(f"a label may hold letters, digits and _ : . - only, got {label!r}")
    head = rf"\caption{{{text(caption)}}}" + (rf"\label{{{label}}}" if label else "")
    small = rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {' '.join(notes)}}}"
    foot = [small] if notes else []
    return [r"\begin{table}", r"\centering", head, r"\smallskip", *tabular, *foot, r"\end{table}"]
