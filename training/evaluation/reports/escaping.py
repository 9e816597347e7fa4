"""Text that stays text in LaTeX and in Markdown."""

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
}


def in_latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter) or _greek(letter) for letter in " ".join(text.split()))
    escaped = re.sub(r"(?<![\w}-])-(?=\d)", "$-$", escaped)
    return re.sub(r"-(?=-)", "-{}", escaped)


def _greek(letter: str) -> str:
    found = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(letter, ""))
    return f"$\\{found[1].lower().replace('lamda', 'lambda')}$" if found else letter


def in_markdown(text: str) -> str:
    """Brackets are left alone where they cannot make a link, as around an interval."""
    plain = html.escape(" ".join(text.split()), quote=False)
    return re.sub(r"[\\`*_|~$#!]|(?<=\])[(\[:]", lambda found: "\\" + found[0], plain)
