"""The models that a stack averages. Each is an elastic net or an MCEN, on some of the terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.families import Families
from mcreg.models.candidates import fusion_unit
from mcreg.models.elastic_penalty import elastic_problem
from mcreg.models.learned.first_stage import INITIAL, second_stage_grid
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.grid import Axis, Grid, Setting

LINES, CURVES, PRODUCTS = "", " with curves", " with products"
PILOT = "pilot_alpha"  # of the lasso whose errors give a robust member its weights
_FUSIONS, _CLUSTER_COUNTS = (1 / 4, 4.0), (1, 3, 6)


@dataclass(frozen=True)
class Member:
    model: str
    terms: str = LINES

    @property
    def name(self) -> str:
        return self.model + self.terms

    @property
    def is_robust(self) -> bool:
        return "robust" in self.model

    @property
    def relates_responses(self) -> bool:
        return "joint" in self.model or "MCEN" in self.model

    @property
    def stride(self) -> int:
        """Through the default alphas: an average has no need of the very best one."""
        return 6 if "ridge" in self.model else 1 if self.model == "MCEN" else 3

    @property
    def arguments(self) -> list[str]:
        """The keys of its settings."""
        own = ["fusion", "n_clusters"] * ("MCEN" in self.model)
        own += [INITIAL] * ("adaptive" in self.model) + [PILOT] * self.is_robust
        return ["l1_ratio", "selection", *own]

    def grid(self, data: Dataset, earlier: Mapping[str, Setting]) -> Grid:
        """Its candidates, given the best tuning of the members before it."""
        selection = "joint" if "joint" in self.model else "separate"
        axes = {
            "l1_ratio": Axis([float("ridge" not in self.model)]),
            "selection": Axis([selection]),
        }
        if self.is_robust:
            axes[PILOT] = Axis([earlier["lasso"]["alpha"]])
        if self.model == "MCEN":
            fusions = [fusion_unit(data) * each for each in _FUSIONS]
            counts = [each for each in _CLUSTER_COUNTS if each < len(data.families)]
            axes["fusion"] = Axis(fusions, of_variants=True)
            axes["n_clusters"] = Axis(counts, of_variants=True)
        if self.model == "adaptive MCEN":
            return second_stage_grid(Grid(axes), earlier["MCEN"], {})
        return Grid(axes)


_ALL = [
    *map(Member, ["lasso", "joint lasso", "ridge", "MCEN", "adaptive MCEN", "robust lasso"]),
    *(Member(model, terms) for terms in (CURVES, PRODUCTS) for model in ("lasso", "joint lasso")),
]
MEMBERS = {member.name: member for member in _ALL}


def members_for(families: Families, may_bend: bool, may_interact: bool) -> list[Member]:
    """Those that can differ from the others."""
    has_terms = {LINES: True, CURVES: may_bend, PRODUCTS: may_interact}
    return [
        member
        for member in _ALL
        if has_terms[member.terms]
        and (len(families) > 1 or not member.relates_responses)
        and (families.all_linear or not member.is_robust)
    ]


def terms_of(expansion: TermExpansion, terms: str) -> TermExpansion | None:
    """The part of a stack's expansion that some members use. It makes the first of the columns."""
    splines = () if terms == LINES else expansion.splines
    products = expansion.products if terms == PRODUCTS else None
    return TermExpansion(expansion.n_given, splines, products) if splines or products else None


def pose_member(factors: Floats, sample: Sample, settings: Sequence[Setting]) -> Problem:
    variants = tuple(Fusion(each.get("fusion", 0.0), each.get("n_clusters")) for each in settings)
    return elastic_problem(sample, settings[0], factors, variants)
