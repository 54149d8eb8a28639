"""The fields of an earlier version of the format, as the current one has them."""

from typing import Any

import numpy as np


def _to_version_2(fields: dict[str, Any]) -> None:
    """It added derived columns and the units of dates, and a factor became just its code."""
    schema = fields["schema"]
    if schema["formula"] is not None:
        for each in filter(None, [schema["encoder"]["evaluator"], *schema["computed_responses"]]):
            terms = [[code for code, _ in term] for term in each["terms"]]
            each.update(terms=terms, derived={}, forms={}, clocks={})


def _to_version_3(fields: dict[str, Any]) -> None:
    """It added adjusting terms, row groups, signs and the evidence of a search."""
    fields["schema"]["adjusted"] = []
    fields["solution"]["signs"] = fields["statistics"]["n_groups"] = None
    fields["findings"]["advice"] = []
    if fields["search"] is not None:
        fields["search"]["evidence"] = None


def _to_version_4(fields: dict[str, Any]) -> None:
    """It added curves and products, the effects of predictors, and quantiles of held-out errors."""
    fields["schema"]["expansion"] = fields["effects"] = fields["errors"] = None


def _to_version_5(fields: dict[str, Any]) -> None:
    """It added families by response, auxiliary parameters, the common scale and imputation."""
    schema, solution = fields["schema"], fields["solution"]
    r, y = len(schema["responses"]), solution["y"]
    schema["families"] = [{"name": schema.pop("family"), "values": None, "fixed": None}]
    schema.update(family_codes=np.zeros(r, dtype=int), chose_families=False, imputation=None)
    schema.update(standardize=fields["standardize"], common_scale=fields["standardize_endog"])
    y.update(loss_unit=y["scale"] ** 2, error_unit=y["scale"])
    solution["auxiliary"] = y["auxiliary"] = np.empty((r, 0))
    fields["statistics"]["pearson"] = np.full(r, np.nan)


def _to_version_6(fields: dict[str, Any]) -> None:
    """It added the similarity behind a tree of responses or clusters of terms."""
    fields["similarity"] = None


_STEPS = [_to_version_2, _to_version_3, _to_version_4, _to_version_5, _to_version_6]


def migrate(fields: dict[str, Any]) -> None:
    for step in _STEPS[fields["version"] - 1 :]:
        step(fields)
