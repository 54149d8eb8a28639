"""The progress bar."""

import io
import sys

import pytest

import mcreg
from mcreg.parallel.bar import Bar
from mcreg.parallel.progress import Progress
from mcreg.solver.kernels.control import Control
from tests.helpers.datasets import clustered
from tests.helpers.subprocesses import HANG, output_of, wait_until

pytestmark = pytest.mark.all_cores


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize(
    ("progress", "is_terminal", "is_slow", "shown"),
    [
        (True, False, False, True),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (False, True, True, False),
    ],
)
def test_when_the_progress_bar_shows(monkeypatch, progress, is_terminal, is_slow, shown):
    screen = Screen(is_terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("mcreg.parallel.progress._QUIET_SECONDS", 0 if is_slow else HANG)
    mcreg.MCEN(*clustered(0)[:2]).fit(fusion=1, n_clusters=2, cv=3, progress=progress)
    assert ("mcreg:" in screen.getvalue()) == shown


def test_tqdm_disable_silences_the_progress_bar():
    code = """
import sys, numpy as np, mcreg
sys.stderr = sys.stdout
x = np.random.default_rng(0).standard_normal((40, 4))
print(mcreg.MCEN(x[:, :2], x[:, 2:]).fit(cv=2, progress=True).converged)
"""
    assert output_of(code, TQDM_DISABLE="1") == "True"


def test_the_bar_counts_the_time_before_it_appeared(capsys):
    with Bar(1, 4, delay=3600):
        assert "1/4 fits [1:00:" in capsys.readouterr().err


def test_the_bar_is_redrawn_as_fits_return(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=False))
    progress = Progress(True, Control())
    progress.expected = 4
    with progress:
        wait_until(lambda: "0/4 fits" in screen.getvalue())
        progress.returned = 3
        wait_until(lambda: "3/4 fits" in screen.getvalue())
