"""A derivation as a LaTeX document, in ASCII so that any engine compiles it."""

import re
import unicodedata

import sympy as sp

from .derivation import Derivation

# A landscape page, since an equation is not broken across lines.
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\usepackage[landscape, margin=15mm]{geometry}
\begin{document}"""
_TEXT = {"–": "--", "−": "$-$", "²": "$^2$", "^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}"}


def latex_document(derivation: Derivation) -> str:
    lines = [_PREAMBLE, rf"\section*{{{_text(derivation.title)}}}", r"\begin{enumerate}"]
    for step in derivation:
        lines += ["", rf"\item {_text(step.claim)}", rf"\[ {sp.latex(step._relation)} \]"]
        if step.where:
            definitions = (f"{sp.latex(name)} = {sp.latex(meaning)}" for name, meaning in step.where.items())
            lines += ["where", r"\[ " + r", \quad ".join(definitions) + r" \]"]
        lines.append(rf"\emph{{{_text(step.verdict)}}}")
    return "\n".join([*lines, "", r"\end{enumerate}", _text(derivation._summary()), r"\end{document}"])


def _text(words: str) -> str:
    words = re.sub(r"[–−²^~\\#$%&_{}]", lambda sign: _TEXT.get(sign[0], "\\" + sign[0]), words)
    return re.sub("[α-ω]", lambda letter: f"${sp.latex(sp.Symbol(_greek(letter[0])))}$", words).replace("$$", "")


def _greek(letter: str) -> str:
    return unicodedata.name(letter).split()[-1].lower()
