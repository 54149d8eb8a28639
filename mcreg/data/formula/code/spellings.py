"""Hints for error messages: how a formula writes what R and spreadsheets write otherwise."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from mcreg.data.diagnostics.misread_files import missing_column

_NAMES = {
    "factor as.factor as.character ordered": "Write C(name).",
    "as.numeric as.integer as.double": "Write name.astype(float), or I(x > 0) for a condition.",
    "relevel": "Write C(name, Treatment('level')).",
    "ifelse if_else IF": "Write np.where(x > 0, 1, 0).",
    "is.na": "Write name.isna().",
    "pmin": "Write np.minimum(a, b).",
    "pmax": "Write np.maximum(a, b).",
    "ln LN": "Write np.log(name).",
    "cut": "Write pd.cut(name, [0, 10, 20]), with pandas imported as pd.",
    "ns s rcs": "Write cr(name, df=4) for a natural spline.",
    "interaction": "Write a:b.",
    "c": "Write [1, 2] for values, and a + b for terms.",
    "offset": "An offset is no part of the formula. Pass offset=, or exposure=.",
    "cbind": (
        "Write the responses as y1 + y2. For successes and failures, write "
        "I(hits / (hits + misses)) with family='binomial', and pass their sum as weights=."
    ),
    "TRUE T": "Write True.",
    "FALSE F": "Write False.",
    "NA": "Write np.nan.",
    "pi": "Write np.pi.",
    "pd": "Import pandas as pd.",
}
_BY_NAME = {name: hint for names, hint in _NAMES.items() for name in names.split()}
_SIGNS = {
    r"%in%": "Write name.isin(['a', 'b']).",
    r"%%": "Write % for the remainder.",
    r"%/%": "Write // for whole division.",
    r"&&|\|\||\b(and|or|not|if)\b": (
        "Write & for and, | for or and ~ for not, with brackets, as in I((a > 0) & (b > 0)), and "
        "np.where(a > 0, 1, 0) for if."
    ),
    r"!(?!=)": "Write ~ for not, as in I(~(a > 0)).",
    r"<>": "Write != for unequal.",
    r"\$": "Write the column's name alone.",
    r"\^": "Write ** for a power: in code, ^ is the exclusive or.",
    r"\b(min|max)\([^()]*,": "Write np.minimum(a, b) or np.maximum(a, b).",
    r"\blog\([^()]*,": "Write np.log(x) / np.log(base).",
    r"[<>]=? ?[\w.]+ ?[<>]": "Write a range as x.between(1, 5), or as I((x > 1) & (x < 5)).",
    r"[<>=]=? ?[^()<>=]*[&|][^()]*[<>=]": "Put each comparison in brackets: (a > 0) & (b > 0).",
}


def hint_for_name(name: str, columns: Collection[str] = ()) -> str:
    """Return a hint for an unknown name: a sentence with a leading space, or an empty string."""
    if name.partition(".")[0] in columns and "." in name:
        return f" For an attribute of a column, write I({name})."
    return f" {_BY_NAME[name]}" if name in _BY_NAME else ""


def unknown_name(name: str, frame: pd.DataFrame) -> ValueError:
    return ValueError(f"{missing_column(name, frame)}{hint_for_name(name, frame.columns)}")


def hint_for_function(name: str) -> str:
    is_numpys = name not in _BY_NAME and callable(vars(np).get(name.lower()))
    return f" Write np.{name.lower()}(name)." if is_numpys else hint_for_name(name)


def hint_for_code(text: str) -> str:
    """Return the hints for code that cannot be read or evaluated, each with a leading space."""
    hints = [hint_for_name(name) for name in re.findall(r"\b((?:as|is)\.\w+)\(", text)]
    hints += [f" {hint}" for sign, hint in _SIGNS.items() if re.search(sign, text[:1000])]
    return "".join(dict.fromkeys(hints))
