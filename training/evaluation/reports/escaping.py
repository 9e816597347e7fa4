"""Escaping labels and notes, so that LaTeX and Markdown show them as plain text."""

import html
import re
import unicodedata

_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{letter: "{" + letter + "}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "ℓ": r"$\ell$",
    "∞": r"$\infty$",
    "≈": r"$\approx$",
    "≠": r"$\ne$",
    "→": r"$\to$",
    "√": r"$\surd$",
    "\N{MINUS SIGN}": "$-$",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"$\varsigma$",
    "\N{GREEK SMALL LETTER OMICRON}": "o",
}
# What pdflatex can set without a package: these letters, and ASCII ones with these accents.
_PLAIN = "ßæÆœŒøØłŁ°§·€£\N{EN DASH}\N{EM DASH}“”…"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_LAST_ACCENTED = "\u017f"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def in_latex(text: str) -> str:
    """Escape a text so that pdflatex sets it as it reads, on one line and without any package.

    A character that pdflatex cannot set is spelt by its code, as in [U+4E2D].
    """
    escaped = "".join(map(_letter_in_latex, unicodedata.normalize("NFC", " ".join(text.split()))))
    escaped = re.sub(r"(?<![\w}-])-(?=\d)", "$-$", escaped)
    return re.sub(r"-(?=-)", "-{}", escaped)


def _letter_in_latex(letter: str) -> str:
    """Return the LaTeX source for one character.

    A character that pdflatex cannot set is spelt by its code, as in [U+4E2D].
    """
    if letter in _LATEX or (letter.isascii() and letter.isprintable()) or letter in _PLAIN:
        return _LATEX.get(letter, letter)
    if letter <= _LAST_ACCENTED and _ACCENTED.fullmatch(unicodedata.normalize("NFD", letter)):
        return letter
    if (plainer := unicodedata.normalize("NFKC", letter)) != letter:
        return "".join(map(_letter_in_latex, plainer))
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "α" <= letter <= "ω" or (name := name.title()) in _CAPITALS.split():
            return f"$\\{name}$"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def in_markdown(text: str) -> str:
    """Escape a text so that Markdown shows it as it reads, on one line.

    Brackets are left alone where they cannot make a link, as around an interval.
    """
    plain = html.escape(" ".join(text.split()), quote=False)
    return re.sub(r"[\\`*_|~$#!]|(?<=\])[(\[:]", lambda found: "\\" + found[0], plain)
