"""The models that a stack averages. Each is an elastic net or an MCEN, on some of the terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.models.candidates import fusion_unit
from mcreg.models.elastic_penalty import elastic_problem
from mcreg.models.learned.first_stage import INITIAL, second_stage_grid
from mcreg.solver.components import has_few_components, on_components
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.grid import Axis, Grid, Setting

LINES, CURVES, PRODUCTS = "lines", "curves", "products"  # each has the terms of those before it
PILOT = "pilot_alpha"  # the alpha of the lasso whose errors give the robust lasso its weights
_FUSIONS, _CLUSTER_COUNTS = (1 / 4, 4.0), (1, 3, 6)


@dataclass(frozen=True)
class Member:
    name: str
    terms: str = LINES
    selection: str = "separate"
    l1_ratio: float = 1.0
    extras: tuple[str, ...] = ()  # its tuning arguments besides those two and alpha
    stride: int = 3  # it takes one default alpha in so many: an average does not need the very best

    def suits(self, data: Dataset, expansion: TermExpansion) -> bool:
        """Whether the member applies, is affordable, and can differ from those before it."""
        families, (n, p) = data.families, data.exog.shape
        has_terms = {LINES: True, CURVES: expansion.splines, PRODUCTS: expansion.products}
        relates_responses = self.selection == "joint" or "fusion" in self.extras
        return (
            bool(has_terms[self.terms])
            and (len(families) > 1 or not relates_responses)
            and (families.all_linear or PILOT not in self.extras)
            and (self.l1_ratio > 0 or p <= n or has_few_components(data.exog))
        )

    def grid(self, data: Dataset, earlier: Mapping[str, Setting]) -> Grid:
        """Its candidates, given the chosen tuning of the members before it."""
        axes = {"l1_ratio": Axis([self.l1_ratio]), "selection": Axis([self.selection])}
        if INITIAL in self.extras:
            return second_stage_grid(Grid(axes), earlier["MCEN"], {})
        if PILOT in self.extras:
            axes[PILOT] = Axis([earlier["lasso"]["alpha"]])
        if "fusion" in self.extras:
            fusions = [fusion_unit(data) * each for each in _FUSIONS]
            counts = [each for each in _CLUSTER_COUNTS if each < len(data.families)]
            axes["fusion"] = Axis(fusions, of_variants=True)
            axes["n_clusters"] = Axis(counts, of_variants=True)
        return Grid(axes)


MEMBERS = [
    Member("lasso"),
    Member("joint lasso", selection="joint"),
    Member("ridge", l1_ratio=0.0, stride=6),
    Member("MCEN", extras=("fusion", "n_clusters"), stride=2),  # whose default path is coarser
    Member("adaptive MCEN", extras=("fusion", "n_clusters", INITIAL)),
    Member("robust lasso", extras=(PILOT,)),
    Member("lasso with curves", CURVES),
    Member("joint lasso with curves", CURVES, "joint"),
    Member("lasso with products", PRODUCTS),
    Member("joint lasso with products", PRODUCTS, "joint"),
]


def terms_of(expansion: TermExpansion, terms: str) -> TermExpansion | None:
    """A stack's expansion, cut down to LINES, CURVES or PRODUCTS. None if that changes no term.

    Its columns are the first of the whole expansion's.
    """
    splines = () if terms == LINES else expansion.splines
    products = expansion.products if terms == PRODUCTS else None
    is_plain = not (splines or products) and expansion.kept is None
    return None if is_plain else replace(expansion, splines=splines, products=products, bounds=None)


def pose_member(factors: Floats, sample: Sample, settings: Sequence[Setting]) -> Problem:
    variants = tuple(Fusion(each.get("fusion", 0.0), each.get("n_clusters")) for each in settings)
    problem = elastic_problem(sample, settings[0], factors, variants)
    return on_components(problem) if settings[0]["l1_ratio"] == 0 else problem
