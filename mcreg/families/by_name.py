"""The `family` argument, which is a name or a family of statsmodels."""

from mcreg._messages import listing, show
from mcreg.families import FAMILIES, Family


def read_family(given: object) -> Family:
    if isinstance(given, str) and given in FAMILIES:
        return FAMILIES[given]
    # statsmodels' families go by the name of their class, to spare the cost of importing them.
    if isinstance(given, type) and given.__name__.lower() in FAMILIES:
        raise TypeError(f"family is a class. Call it: {given.__name__}().")
    kind = type(given).__name__
    if (family := FAMILIES.get(kind.lower())) is None:
        raise ValueError(
            f"family must be one of {listing(FAMILIES)}, or such a family of statsmodels, "
            f"not {show(given) if isinstance(given, str) else kind}."
        )
    link = type(getattr(given, "link", None)).__name__
    if link.lower() != family.link.lower():
        raise ValueError(f"family must have its canonical link, {family.link}, not {link}.")
    return family
