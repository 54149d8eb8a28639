"""The `family` argument, which is a name or a family of statsmodels."""

from mcreg._messages import listing, show

_CANONICAL_LINKS = {"gaussian": "Identity", "binomial": "Logit", "poisson": "Log"}


def family_name(family: object) -> str:
    # statsmodels' families go by name, to spare the cost of importing them.
    kind = type(family).__name__
    if isinstance(family, str) and family in _CANONICAL_LINKS:
        return family
    if isinstance(family, type) and family.__name__.lower() in _CANONICAL_LINKS:
        raise TypeError(f"family is a class. Call it: {family.__name__}().")
    if kind.lower() not in _CANONICAL_LINKS:
        raise ValueError(
            f"family must be one of {listing(_CANONICAL_LINKS)}, or such a family of statsmodels, "
            f"not {show(family) if isinstance(family, str) else kind}."
        )
    link, canonical = type(getattr(family, "link", None)).__name__, _CANONICAL_LINKS[kind.lower()]
    if link.lower() != canonical.lower():
        raise ValueError(f"family must have its canonical link, {canonical}, not {link}.")
    return kind.lower()
