"""The outermost sums of a formula, and names that formulaic cannot take as they are."""

import keyword
import re

_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
STRING_OR_QUOTED_NAME = re.compile(rf"({_STRING})|`([^`]*)`")
_MARK = re.compile(rf"[-+~|()\[\]{{}}]|`[^`]*`|{_STRING}")
_NAME = re.compile(r"(?![0-9.]+$)([\w.]+)|`([^`]*)`")
# Only a bracket that groups terms has its content caught.
_INNERMOST_BRACKETS = re.compile(r"\{[^{}]*\}|(?<=[\w\]])\([^()]*\)|\(([^()]*)\)")
_ALIAS = re.compile(r"_mcreg_([0-9a-f]*)_")


def split(text: str, marks: str) -> list[tuple[str, str]] | None:
    """Each piece between the `marks` outside brackets, after its mark. None if they do not pair."""
    pieces, mark, start, depth = [], "", 0, 0
    for found in _MARK.finditer(text):
        char = found[0][0]
        if char in "([{":
            depth += 1
        elif char in ")]}":
            depth -= 1
            if depth < 0:
                return None
        elif depth == 0 and char in marks:
            pieces.append((mark, text[start : found.start()].strip()))
            mark, start = char, found.end()
    return None if depth else [*pieces, (mark, text[start:].strip())]


def has_arithmetic(text: str) -> bool:
    """Whether it has a sign that would compute in Python code, but stands outside any."""
    text, removed = STRING_OR_QUOTED_NAME.sub("_", text), 1
    while removed:
        text, removed = _INNERMOST_BRACKETS.subn(
            lambda m: "_" if m[1] is None else f" {m[1]} ", text
        )
    return bool(re.search(r"[*/^]|-(?!\s*[01]\b)", text))


def bare_name(piece: str) -> str | None:
    """The column's name, if the piece is nothing more."""
    found = _NAME.fullmatch(piece)
    return None if found is None else found[1] or found[2]


def _is_safe(name: str) -> bool:
    is_reserved = keyword.iskeyword(name) or _ALIAS.search(name)
    return name.isascii() and name.isidentifier() and not is_reserved


def alias(name: str) -> str:
    """An identifier for it. formulaic takes `1` for the intercept, and `a b` for `a.b` in code."""
    return name if _is_safe(name) else _hexed(name)


def _hexed(name: str) -> str:
    return f"_mcreg_{name.encode(errors='surrogatepass').hex()}_"


def with_aliases(text: str) -> str:
    """For every name in backticks, so that the names of terms get them back."""
    return STRING_OR_QUOTED_NAME.sub(lambda found: found[1] or _hexed(found[2]), text)


def without_aliases(text: str, quoted: bool) -> str:
    def name(found: re.Match[str]) -> str:
        own = bytes.fromhex(found[1]).decode(errors="surrogatepass")
        return f"`{own}`" if quoted else own

    return _ALIAS.sub(name, text)
