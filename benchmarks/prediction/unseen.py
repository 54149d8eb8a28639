"""Sets of statsmodels and scikit-learn. They test the stack's recipe, so never tune it on them."""

import statsmodels.api as sm
from sklearn import datasets

# Of each set: its responses, and a pattern for the columns that would give them away.
UNSEEN = {
    "anes96": (["selfLR", "ClinLR", "DoleLR", "PID"], None),
    "breast_cancer": (
        ["worst area", "worst texture", "worst symmetry", "worst concavity"],
        "worst|error|target",
    ),
    "ccard": (["AVGEXP"], None),
    "diabetes": (["target"], None),
    "fair": (["rate_marriage", "affairs", "children"], None),
    "grunfeld": (["invest", "value"], None),
    "linnerud": (["Weight", "Waist", "Pulse"], None),
    "star98": (["NABOVE", "NBELOW"], None),
    "wine": (["alcohol", "color_intensity", "proline"], "target"),
}


def unseen(name):
    """Return a set's responses and its predictors."""
    if load := getattr(datasets, f"load_{name}", None):
        data = load(as_frame=True).frame
    else:
        data = getattr(sm.datasets, name).load_pandas().data
    responses, unfair = UNSEEN[name]
    x = data.drop(columns=responses)
    return data[responses], x.drop(columns=x.filter(regex=unfair)) if unfair else x
