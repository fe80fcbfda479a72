"""Users' text for LaTeX, so that it is printed as it was typed, and needs no package under pdfLaTeX."""

import unicodedata

from bayesrisk.printable import printable

_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which would otherwise belong to the line break before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_SMALL = ["alpha", "beta", "gamma", "delta", "zeta", "eta", "theta", "iota", "kappa", "mu", "nu", "xi", "pi", "rho"]
_SMALL += ["sigma", "tau", "upsilon", "chi", "psi", "omega"]
_MATHEMATICS = {  # by Unicode's names, since many Greek letters look like Latin ones
    **{f"GREEK SMALL LETTER {name.upper()}": f"\\{name}" for name in _SMALL},
    **{
        f"GREEK CAPITAL LETTER {name.upper()}": f"\\{name}"
        for name in ("Gamma", "Delta", "Theta", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
    },
    **{
        f"GREEK CAPITAL LETTER {name.upper()}": f"\\mathrm{{{name[0]}}}"
        for name in ("Alpha", "Beta", "Epsilon", "Zeta", "Iota", "Kappa", "Mu", "Nu", "Omicron", "Tau")
    },
    "GREEK CAPITAL LETTER ETA": r"\mathrm{H}",
    "GREEK CAPITAL LETTER RHO": r"\mathrm{P}",
    "GREEK CAPITAL LETTER CHI": r"\mathrm{X}",
    "GREEK CAPITAL LETTER LAMDA": r"\Lambda",
    "GREEK SMALL LETTER LAMDA": r"\lambda",
    "GREEK SMALL LETTER EPSILON": r"\varepsilon",
    "GREEK SMALL LETTER OMICRON": "o",
    "GREEK SMALL LETTER PHI": r"\varphi",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
    "GREEK LUNATE EPSILON SYMBOL": r"\epsilon",
    "GREEK THETA SYMBOL": r"\vartheta",
    "GREEK PHI SYMBOL": r"\phi",
    "GREEK PI SYMBOL": r"\varpi",
    "GREEK RHO SYMBOL": r"\varrho",
    "INCREMENT": r"\Delta",
    "MINUS SIGN": "-",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "INFINITY": r"\infty",
    "SQUARE ROOT": r"\surd",
    "N-ARY SUMMATION": r"\Sigma",
    "PARTIAL DIFFERENTIAL": r"\partial",
    "PRIME": "{}'",
}
_ACCENTS = {"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0308": "ddot"}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}


def in_latex(text: str) -> str:
    """Plain text as LaTeX.

    Greek letters, subscripts and the usual signs are set as mathematics, since pdfLaTeX has them only there.
    """
    letters: list[str] = []
    for mark in unicodedata.normalize("NFC", printable(text)):
        if unicodedata.combining(mark) and letters:
            letters[-1] += mark
        elif unicodedata.category(mark) != "Cf":  # invisible hints on joining and direction
            letters.append(mark)
    return "".join(_SPECIAL.get(letter) or _typeset(letter) for letter in letters)


def _typeset(letter: str) -> str:
    """The LaTeX for a letter and any combining accents that follow it."""
    formula = None if letter.isascii() else _formula(letter)
    return "".join(_SPECIAL.get(mark, mark) for mark in letter) if formula is None else f"\\ensuremath{{{formula}}}"


def _formula(letter: str) -> str | None:
    """A letter as LaTeX mathematics, or None if it should be set as text."""
    if len(letter) == 1 and (known := _MATHEMATICS.get(unicodedata.name(letter, ""))):
        return known
    base, *accents = list(unicodedata.normalize("NFKD", letter))
    formula = _MATHEMATICS.get(unicodedata.name(base, ""))
    script = _SCRIPTS.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
    if not all(map(unicodedata.combining, accents)):  # a ligature, or a sign made of several letters
        return None
    if formula is None and base.isascii() and (base.isalnum() or base == "+") and (script or len(letter) > 1):
        formula = f"\\mathrm{{{base}}}"
    if formula is None:
        return None
    for accent in filter(_ACCENTS.__contains__, accents):
        formula = f"\\{_ACCENTS[accent]}{{{formula}}}"
    return f"{{}}{script}{{{formula}}}" if script else formula
