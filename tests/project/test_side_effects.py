"""What importing and fitting do to the process: the modules loaded, and the warning filters."""

from tests.helpers.subprocesses import output_of


def test_slow_libraries_load_late_and_the_first_warning_still_obeys_the_users_filters():
    slow = {"statsmodels", "formulaic", "joblib", "matplotlib", "dask", "distributed"}
    code = f"""
import sys, warnings, mcreg
names = set(dir(mcreg))
print("scipy" in sys.modules, hasattr(mcreg, "no_such_name"), names >= set(mcreg.__all__))
from mcreg import *
print({slow} & set(sys.modules), mcen == MCEN.from_formula, simulate.__name__)

import numpy as np
warnings.simplefilter("error")
x = np.vander(np.linspace(1, 2, 20), 6)
try:
    ElasticNet(np.sin(9 * x[:, 0]), x).fit(0, maxiter=1)
except Warning as warning:
    print(type(warning).__name__)
"""
    expected = ["False False True", "set() True mcreg.simulate", "ConvergenceWarning"]
    assert output_of(code).splitlines() == expected


def test_no_fit_changes_the_warning_filters():
    """Neither for a while by itself, nor for good by importing a library that sets some."""
    code = """
import sys, warnings, numpy as np
from mcreg import *
warnings.simplefilter("ignore")
before, callers = list(warnings.filters), set()
class Noting(warnings.catch_warnings):
    def __enter__(self):
        callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
        return super().__enter__()
warnings.catch_warnings = Noting
x = np.vander(np.linspace(1, 2, 20), 6)
y = np.sin(9 * x[:, :3])
for kind in MCEN, ElasticNet, GroupFusedLasso, TreeLasso, MRCE, ClusteringLasso, WeightedFusion:
    results = kind(y, x).fit([0.001, 0.002], cv=2, maxiter=1)
    results.summary().as_text()
print(results.converged, warnings.filters == before, "mcreg" in callers)
from statsmodels.tools.sm_exceptions import ConvergenceWarning
warnings.simplefilter("error", ConvergenceWarning)
try:
    ElasticNet(y, x).fit(0, maxiter=1)
except ConvergenceWarning:
    print("it is statsmodels' own")
"""
    assert output_of(code) == "False True False\nit is statsmodels' own"
