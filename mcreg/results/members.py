"""The members of a stack, from its recipe and its search."""

import numpy as np
import pandas as pd

from mcreg.results.record import RECIPE, Record


def members_table(record: Record) -> pd.DataFrame:
    """Each member's weight, and the CV loss of its best candidate. That is NaN without a search."""
    if record.search is None:
        table = pd.DataFrame(record.tuning[RECIPE]).assign(score=np.nan, score_se=np.nan)
    else:
        table = record.search.table
    weights = table.groupby("member", sort=False)["weight"].sum()
    best = table.sort_values("score", kind="stable").drop_duplicates("member").set_index("member")
    return weights.to_frame().join(best[["score", "score_se"]])
