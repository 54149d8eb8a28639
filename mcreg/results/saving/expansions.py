"""A fit's curves, products and bounds, as plain values."""

from typing import Any

import numpy as np

from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.expansion.products import Products
from mcreg.data.expansion.splines import Spline
from mcreg.results.saving.fields import positions, take

_SPLINE = ("term", "ends", "knots", "heights")
_PRODUCTS = ("terms", "bounds", "origin", "multiplier", "pairs", "lines", "scale")


def expansion_fields(expansion: TermExpansion) -> dict[str, Any]:
    return take(expansion, ("n_given", "bounds")) | {
        "splines": [take(each, _SPLINE) for each in expansion.splines],
        "products": expansion.products and take(expansion.products, _PRODUCTS),
    }


def expansion_from(fields: dict[str, Any], n_terms: int) -> TermExpansion:
    p, products, bounds = fields["n_given"], fields["products"], fields["bounds"]
    expansion = TermExpansion(
        p,
        [_spline_from(each, p) for each in fields["splines"]],
        None if products is None else _products_from(products, p),
        None if bounds is None else bounds.reshape(2, p),
    )
    if p + len(expansion.parents) != n_terms:
        raise ValueError("its curves and products are for other terms")
    return expansion


def _spline_from(fields: dict[str, Any], p: int) -> Spline:
    knots, heights = fields["knots"].ravel(), fields["heights"]
    is_finite = np.isfinite(knots).all() and np.isfinite(heights).all()
    if not (is_finite and len(knots) > 2 and np.all(np.diff(knots) > 0)):
        raise ValueError("a curve's knots are out of order")
    term = int(positions(fields["term"], p))
    return Spline(term, fields["ends"].reshape(2), knots, heights.reshape(len(knots), -1))


def _products_from(fields: dict[str, Any], p: int) -> Products:
    k, q = fields["terms"].size, fields["scale"].size
    shapes = [k, (2, k), k, k, (q, 2), (1 + k, q), q]
    products = Products(*(fields[n].reshape(s) for n, s in zip(_PRODUCTS, shapes, strict=True)))
    positions(products.terms, p)
    positions(products.pairs, k)
    return products
