import gc
import os
from contextlib import nullcontext

# Idle threads of OpenMP and BLAS would spin on the cores that other test processes need.
# The libraries read these as they load.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ["MPLBACKEND"] = "agg"

import joblib
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Older versions of Hypothesis look for a reference that gc.freeze() hides.
    config.addinivalue_line("filterwarnings", "ignore:It looks like `register_random`")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the imported libraries


@pytest.fixture(autouse=True)
def one_core_by_default(request):
    """Small fits gain nothing from threads while other test processes fill the cores."""
    with nullcontext() if "all_cores" in request.keywords else joblib.parallel_config(n_jobs=1):
        yield
