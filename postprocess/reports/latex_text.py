"""Any text as LaTeX in plain ASCII, which needs no package."""

import re
import unicodedata

from ..names import printable

_TEXT_COMMANDS = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater",
    "|": "textbar", "·": "textperiodcentered", "\u2013": "textendash", "—": "textemdash", "†": "dag",
    "‡": "ddag", "§": "S", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O",
    "ł": "l", "Ł": "L", "\u0131": "i", "“": "textquotedblleft", "”": "textquotedblright",
    '"': "textquotedblright", "\u2018": "textquoteleft", "\u2019": "textquoteright",
}  # fmt: skip
_MATH_COMMANDS = {
    "≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "≡": "equiv", "\u223c": "sim", "≪": "ll", "≫": "gg",
    "∝": "propto", "∞": "infty", "±": "pm", "∓": "mp", "×": "times", "÷": "div", "⋅": "cdot", "∘": "circ",
    "•": "bullet", "\u2217": "ast", "⋆": "star", "√": "surd", "∑": "sum", "∏": "prod", "∫": "int",
    "∂": "partial", "∇": "nabla", "∆": "Delta", "∈": "in", "∉": "notin", "⊂": "subset", "∩": "cap",
    "\u222a": "cup", "∅": "emptyset", "⊕": "oplus", "⊗": "otimes", "⊥": "perp", "¬": "neg", "‖": "Vert",
    "→": "rightarrow", "←": "leftarrow", "↔": "leftrightarrow", "↑": "uparrow", "↓": "downarrow",
    "⇒": "Rightarrow", "\u2113": "ell", "ς": "varsigma",
}  # fmt: skip
_FORMULAS = {"−": "-", "°": r"^\circ", "\u2032": "'", "\u2044": "/"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # the letters that have a command of their name
_ACCENTS = {
    "GRAVE ACCENT": "`", "ACUTE ACCENT": "'", "CIRCUMFLEX ACCENT": "^", "TILDE": "~", "MACRON": "=",
    "BREVE": "u", "DOT ABOVE": ".", "DIAERESIS": '"', "RING ABOVE": "r", "DOUBLE ACUTE ACCENT": "H",
    "CARON": "v", "CEDILLA": "c", "DOT BELOW": "d",
}  # fmt: skip
_LONG_WORD = re.compile(r"[^\s-]{12,20}?[_/=,](?=\S)|[^\s-]{20}(?=[^\s-])")  # a line may be broken after this
_NARROW, _WIDE = " .,:;'!|()[]-fijlrt", "mw%+=<>@&"


def escaped(text: str) -> str:
    """A letter that LaTeX lacks becomes its code, like U+4E2D."""
    letters = _LONG_WORD.sub("\\g<0>\0", unicodedata.normalize("NFC", printable(text)))
    joined = "".join(map(_letter, letters)).replace("\0", r"\allowbreak{}")
    return re.sub(r"([-'])(?=\1)", r"\1{}", joined)  # a pair of these would become one sign


def width(text: str) -> float:
    """An estimate that errs on the wide side, in digits."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if not letter.isascii():
        return 9 if "U+" in _letter(letter) else 2
    return (
        0.72
        if letter in _NARROW
        else 1.6
        if letter in _WIDE or letter.isupper()
        else 1 + letter.isalpha() / 20
    )


def _letter(letter: str) -> str:
    if letter in "#$%&_{}":
        return f"\\{letter}"
    if letter in "[*`":  # at the start of a row or after another sign, these would be part of a command
        return f"{{{letter}}}"
    if letter in _TEXT_COMMANDS:
        return f"\\{_TEXT_COMMANDS[letter]}{{}}"
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if letter.isupper() else name}$"
    if letter in _MATH_COMMANDS:
        return f"$\\{_MATH_COMMANDS[letter]}$"
    if letter in _FORMULAS:
        return f"${_FORMULAS[letter]}$"
    return letter if letter.isascii() else _composed_letter(letter)


def _composed_letter(letter: str) -> str:
    """One with an accent, a superscript, a subscript, or a variant of other letters."""
    kind = unicodedata.decomposition(letter).partition(" ")[0]
    parts = unicodedata.normalize("NFKD", letter)
    base, marks = parts[0], parts[1:]
    if kind in {"<super>", "<sub>"}:
        return f"\\text{kind[1:-1]}script{{{escaped(parts)}}}"
    if not any(map(unicodedata.combining, parts)) and parts != letter:
        return escaped(parts)
    accents = [_ACCENTS.get(unicodedata.name(mark, "").removeprefix("COMBINING ")) for mark in marks]
    if len(accents) == 1 and accents[0] and base.isascii():
        return f"\\{accents[0]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}]"
