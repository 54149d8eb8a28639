"""Formulas behave on several threads, and in a child forked meanwhile, as they do on one."""

import ast
import itertools
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import mcreg
from tests.helpers.datasets import table

DATA = table()
FORMULA = "a + b ~ C(grade // 2) + site * scale(x1) + bs(x2, df=4) + x1.fillna(0).abs()"


def outcome(results):
    """Of building a model, and of predicting with one that is shared."""
    with pytest.raises(ValueError, match="the level 4, which the fit never saw"):
        results.predict(DATA[:2].assign(grade=9))
    return pd.concat([mcreg.elastic_net(FORMULA, DATA).fit(0.01).params, results.predict(DATA)])


@pytest.fixture(scope="module")
def results():
    return mcreg.elastic_net(FORMULA, DATA).fit(0.01)


def test_four_threads_agree_with_one(results, tmp_path):
    expected = outcome(results)
    results.save(tmp_path / "model")
    loaded = mcreg.load(tmp_path / "model", trusted=True)  # its first prediction completes it
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(outcome, [loaded, loaded, loaded, results] * 4):
            pd.testing.assert_frame_equal(found, expected)


def test_a_parse_that_another_thread_spoils_is_done_again(results, monkeypatch):
    expected, parse, calls = outcome(results), ast.parse, itertools.count()

    def spoiled(*args, **kwargs):
        if next(calls) % 2 == 0:
            raise SystemError("AST constructor recursion depth mismatch (before=9, after=6)")
        return parse(*args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", spoiled)
        found = outcome(results)
    assert next(calls) > 4
    pd.testing.assert_frame_equal(found, expected)


def test_the_filters_of_warnings_are_neither_changed_nor_relied_on(results, monkeypatch):
    callers = set()

    def recording(function):
        def call(*args, **kwargs):
            callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
            return function(*args, **kwargs)

        return call

    warnings.simplefilter("ignore")
    for name in "catch_warnings", "simplefilter", "filterwarnings":
        monkeypatch.setattr(warnings, name, recording(getattr(warnings, name)))
    outcome(results)
    with pytest.raises(ValueError, match="levels that it does not know: 'west'"):
        mcreg.elastic_net("a ~ C(site, levels=['north', 'south'])", DATA)
    assert not callers & {"mcreg", "formulaic"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
def test_a_child_forked_while_a_formula_runs(results):
    inside, forked, expected = threading.Event(), threading.Event(), outcome(results)

    def waiting(values):
        inside.set()
        forked.wait(60)
        return values

    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(lambda waiting: mcreg.elastic_net("a ~ waiting(x1)", DATA), waiting)
        assert inside.wait(60)
        if (child := os.fork()) == 0:
            try:
                signal.alarm(60)
                os._exit(0 if outcome(results).equals(expected) else 1)
            finally:
                os._exit(2)
        forked.set()
        assert os.waitpid(child, 0)[1] == 0
        assert building.result().exog_names == ["Intercept", "waiting(x1)"]
