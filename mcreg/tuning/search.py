"""The cross-validation search: every model is tuned here."""

import numpy as np

from mcreg._types import Ints
from mcreg.tuning.cross_validation import CrossValidation
from mcreg.tuning.curves import Choice, Curve, best_null_losses, best_of
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import NO_TERMS
from mcreg.tuning.race import Race
from mcreg.tuning.report import SearchReport
from mcreg.tuning.rules import best_with_least_fusion, one_standard_error, simplest


class Search(CrossValidation):
    def run(self, is_first_stage: bool = False) -> None:
        """Score the candidates, and leave the choice in `report`."""
        scored = self._score_grid()
        self.curves = [curve for curve in scored if self.grid.offers(curve.setting)]
        self.baselines = {
            name: best_of(curves, self.everyone)
            for name, curves in zip(self.grid.baselines, self.by_baseline(scored), strict=True)
        }
        choices = [self._choose(target, is_first_stage) for target in self.targets]
        verdicts, responses = self._judge(choices, scored), self.data.schema.responses
        self.report = SearchReport.of(self.curves, choices, verdicts, responses, self.options)

    def _score_grid(self) -> list[Curve]:
        """The curves of the candidates, and of any baselines that no candidate belongs to."""
        grid = self.grid
        curves = self.new_curves(grid.settings() + grid.outsiders())
        plain = min(curves, key=lambda curve: grid.is_fused(curve.setting))
        scored = [plain] if grid.can_grow else curves
        self.follow(scored, scored)
        if np.isnan(plain.losses[0]).all():
            raise ValueError(
                "No fold can be scored: in each, every response is constant in the training rows"
                + (", or has one class in the rest." if self.options.scoring == "auc" else ".")
                + " Use fewer folds, or fix every tuning value."
            )
        if grid.can_grow:
            scored = Race(self, plain).run([curve for curve in curves if curve is not plain])
        for curve in scored:
            curve.warm_starts.clear()
        return scored

    def _choose(self, target: Ints, is_first_stage: bool) -> Choice:
        """Apply the rule. A first stage keeps its best alpha; only the second may raise it."""
        curves, rule = self.curves, self.options.rule
        if rule == "simplest" and is_first_stage:
            return best_with_least_fusion(curves, target, self.grid.is_fused)
        if rule == "simplest":
            return simplest(curves, target, self.grid.is_fused, self.alphas is None)
        if rule == "1se" and not is_first_stage:
            return one_standard_error(curves, target)
        return best_of(curves, target)

    def _judge(self, choices: list[Choice], scored: list[Curve]) -> Verdicts:
        losses = {name: choice.losses for name, choice in self.baselines.items()}
        if self.has_penalized_terms:
            unfused = [curve for curve in scored if not self.grid.is_fused(curve.setting)]
            losses = {NO_TERMS: best_null_losses(unfused, self.everyone)} | losses
        best = [best_of(self.curves, target) for target in self.targets]
        return Verdicts.of(choices, best, losses, self.grid.is_fused(choices[0].curve.setting))
