"""All that is known of a fit without its rows."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._caching import cached_property
from mcreg._graphs import connected_sets, sets_of
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import label_index
from mcreg.families import Families
from mcreg.solver.solution import Solution
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import Setting
from mcreg.tuning.report import SearchReport

MOST_RESPONSES = 100  # in a summary
RECIPE = "recipe"  # the one key of a stack's tuning


@dataclass(frozen=True)
class Findings:
    """What a model learned besides the coefficients, if anything. Responses go by position."""

    groups: Mapping[Hashable, Ints] | None = None
    groups_title: str = ""
    neighbours: Sequence[Ints] = ()  # responses to show side by side; these sets may overlap
    pairs: Ints | None = None  # (k, 2) the responses that may be fused
    term_clusters: Ints | None = None  # (p,) labels from 1, and 0 for terms that were screened out
    notes: Sequence[str] = ()  # for the end of the summary
    advice: Sequence[str] = ()  # for its opening
    warning: str | None = None


@dataclass(frozen=True)
class Record:
    """Any coefficients make a record: it needs only a `solution`, its `schema` and names."""

    kind: str  # the name of the model's class
    title: str
    schema: Schema
    solution: Solution
    tuning: Setting = field(default_factory=dict)
    search: SearchReport | None = None
    clusters: Sequence[Hashable] | None = None  # a label for each response
    findings: Findings = field(default_factory=Findings)

    @property
    def n_responses(self) -> int:
        return len(self.schema.responses)

    @property
    def families(self) -> Families:
        """At the solution's thresholds and dispersions."""
        return self.schema.families.at(self.solution.auxiliary)

    @property
    def is_stack(self) -> bool:
        return RECIPE in self.tuning

    @property
    def has_tree(self) -> bool:
        """Whether its groups of responses are branches of a tree."""
        return self.kind == "TreeLasso" or "n_groups" in self.tuning

    @property
    def verdicts(self) -> Verdicts | None:
        return None if self.search is None else self.search.verdicts

    def intercepts(self) -> Floats:
        """An ordinal response's is 0, which another processor's rounding need not give again."""
        return np.where(self.schema.families.is_ordinal, 0, self.solution.intercepts())

    def params(self) -> Sparse:
        """The coefficients in the data's units, with any intercept as the first row."""
        slopes = self.solution.slopes()
        if not self.schema.intercept:
            return slopes
        intercepts = sparse.csc_array(self.intercepts()[None])
        return sparse.csc_array(sparse.vstack([intercepts, slopes], format="csc"))

    def tidy(self, responses: Ints, params: Ints, estimates: Floats) -> pd.DataFrame:
        """A row for each of these cells of `params`."""
        clusters = self.clusters or range(1, self.n_responses + 1)
        return pd.DataFrame(
            {
                "response": label_index(self.schema.responses)[responses],
                "cluster": label_index(clusters)[responses],
                "term": label_index(self.schema.param_names)[params],
                "estimate": estimates,
            }
        )

    @property
    def clusters_or_groups(self) -> list[list[int]] | None:
        """The clusters, or the finest groups, which may overlap. None if the model has neither."""
        if self.clusters is not None:
            return self.display_sets
        if self.findings.pairs is None:
            return None
        return [group.tolist() for group in self.findings.neighbours]

    @cached_property
    def display_sets(self) -> list[list[int]]:
        """Each response once, in sets to show side by side: its cluster, or its first group."""
        if self.clusters is None:
            unplaced, sets = dict.fromkeys(range(self.n_responses), True), []
            for responses in self.findings.neighbours:
                sets.append([k for k in responses.tolist() if unplaced.pop(k, False)])
            return [responses for responses in (*sets, list(unplaced)) if responses]
        return [members.tolist() for members in sets_of(self.cluster_codes)]

    @property
    def cluster_codes(self) -> Ints:
        """The clusters, numbered from 0 by first appearance."""
        return pd.factorize(np.array(self.clusters, dtype=object))[0]

    @cached_property
    def signs(self) -> Ints:
        """-1 for a response that follows the first of its cluster reversed, and else 1."""
        signs = np.ones(self.n_responses, dtype=int)
        if (own := self.solution.signs) is not None:
            for members in self.display_sets:
                signs[members] = own[members] * own[members[0]]
        return signs

    @property
    def order(self) -> list[int]:
        """The responses in the order in which they are shown."""
        return [k for members in self.display_sets for k in members]

    @cached_property
    def shown(self) -> list[int]:
        return self.order[:MOST_RESPONSES]

    def name(self, k: int) -> str:
        return str(self.schema.responses[k])

    def signed_name(self, k: int) -> str:
        return self.name(k) + " (reversed)" * bool(self.signs[k] < 0)

    @cached_property
    def selection(self) -> Sparse:
        """The coefficients without those of the adjusting terms, which were never in question."""
        coef = self.solution.coef
        if self.schema.adjusted:
            coef = coef.copy()
            coef.data[np.isin(coef.indices, self.schema.adjusted)] = 0
            coef.eliminate_zeros()
        return coef

    def n_selected(self, responses: Sequence[int]) -> int:
        return len(np.unique(self.selection[:, list(responses)].indices))

    def standardized(self, terms: Ints, responses: Sequence[int]) -> Floats:
        """These coefficients, as if the terms and any Gaussian responses had a spread of 1."""
        solution = self.solution
        effects: Floats = solution.coef[:, list(responses)][terms].toarray()
        effects *= solution.x.spread[terms, None]
        effects /= self.schema.families.effect_units(solution.y)[list(responses)]
        return effects

    def by_strength(self, responses: Sequence[int]) -> Ints:
        """The terms selected for these responses, by their largest standardized coefficient."""
        used = np.unique(self.solution.coef[:, list(responses)].indices)
        sizes = np.abs(self.standardized(used, responses)).max(axis=1)
        return used[np.argsort(-sizes, kind="stable")]

    def ties(self) -> Iterator[tuple[int, list[Ints]]]:
        """Each term that has fused nonzero coefficients, with the sets of responses so tied."""
        pairs, r = self.findings.pairs, self.n_responses
        if pairs is None or not len(pairs):
            return
        terms = self.by_strength(range(r))
        for j, row in zip(terms.tolist(), self.solution.coef[terms].toarray(), strict=True):
            tied = pairs[(row[pairs[:, 0]] == row[pairs[:, 1]]) & (row[pairs[:, 0]] != 0)]
            if len(tied):
                yield j, [each for each in sets_of(connected_sets(r, *tied.T)) if len(each) > 1]
