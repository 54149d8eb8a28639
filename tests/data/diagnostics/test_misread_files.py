"""A file as spreadsheets save it, read by a plain read_csv: the clean fit, or the cause."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mcreg
from tests.helpers.datasets import table
from tests.helpers.locations import REAL_DATA, needs_real_data
from tests.helpers.models import fixed_fit


@pytest.fixture(scope="module", params=["simulated", pytest.param("grades", marks=needs_real_data)])
def sheet(request):
    """The clean frame, with a decimal number, and a formula. Its responses come last."""
    if request.param == "simulated":
        return table().iloc[:, ::-1].round(3), "a + b + c ~ ."
    grades = pd.read_csv(REAL_DATA / "student_grades.csv")
    return grades.assign(age=grades["age"] + 0.5), " + ".join(grades.columns[-6:]) + " ~ ."


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\r\n", **options)


def texts(frame, change, step=1):
    chosen = np.arange(len(frame)) % step == 0
    columns = frame.select_dtypes(exclude="number").items()
    return csv(
        frame.assign(**{name: text.mask(chosen, text.map(change)) for name, text in columns})
    )


def blank_row(frame):
    return "," * (frame.shape[1] - 1) + "\r\n"


def after_the_header(frame, line):
    return csv(frame).replace("\r\n", "\r\n" + line, 1)


def analyse(text, formula):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = pd.read_csv(io.BytesIO(text.encode()))
        try:
            results = fixed_fit(mcreg.mcen(formula, data))
        except ValueError as error:
            results, caught = None, [*caught, error]
    return results, data, " ".join(str(getattr(each, "message", each)) for each in caught)


CLEAN = {
    "byte-order mark": (lambda d: "\ufeff" + csv(d), None),
    "all quoted": (lambda d: csv(d, quoting=1), None),
    "empty lines": (lambda d: "\r\n" + after_the_header(d, "\r\n") + "\r\n", None),
    "blank rows": (lambda d: after_the_header(d, blank_row(d)) + 2 * blank_row(d), "Dropped 3 of"),
    "blank last column": (lambda d: csv(d).replace("\r", ",\r"), "empty: 'Unnamed: "),
    "blank first column": (lambda d: csv(d.assign(**{"": None})[["", *d]]), "empty: 'Unnamed: 0'"),
    "padded text": (lambda d: texts(d, " {} ".format), None),
    "right-aligned text": (lambda d: texts(d, "{:>12}".format), None),
    "upper case": (lambda d: texts(d, str.upper), None),
    "padded fields": (lambda d: csv(d[:0]) + csv(d, header=False).replace(",", " , "), None),
}


@pytest.fixture(scope="module")
def expected(sheet):
    clean, formula = sheet
    return fixed_fit(mcreg.mcen(formula, clean))


@pytest.mark.parametrize(("save", "warning"), CLEAN.values(), ids=CLEAN)
def test_the_clean_fit(sheet, expected, save, warning):
    clean, formula = sheet
    results, data, said = analyse(save(clean), formula)
    assert warning in said if warning else not said
    assert_allclose(results.params, expected.params, atol=1e-9)
    assert_allclose(results.predict(data).dropna(), expected.fittedvalues, atol=1e-9)


SEPARATOR, HEADER = "wrong separator", "wrong header row"
NAMED = {
    "semicolons": (lambda d: csv(d, sep=";"), SEPARATOR),
    "semicolons and decimal commas": (lambda d: csv(d, sep=";", decimal=","), SEPARATOR),
    "the same with a mark": (lambda d: "\ufeff" + csv(d, sep=";", decimal=","), SEPARATOR),
    "a comma in a name": (lambda d: csv(d.assign(**{"kg, net": 1}), sep=";"), SEPARATOR),
    "a line that names the separator": (lambda d: "sep=;\r\n" + csv(d, sep=";"), SEPARATOR),
    "tabs": (lambda d: csv(d, sep="\t"), SEPARATOR),
    "spaces": (lambda d: csv(d, sep=" "), SEPARATOR),
    "quoted decimal commas": (lambda d: csv(d, decimal=","), "numbers as text.*decimal="),
    "title row": (lambda d: "Grades" + blank_row(d) + csv(d), HEADER),
    "title line": (lambda d: "Grades\r\n\r\n" + csv(d), HEADER),
    "title and semicolons": (lambda d: "Grades\r\n" + csv(d, sep=";"), HEADER),
    "blank first row": (lambda d: blank_row(d) + csv(d), HEADER),
    "two header rows": (lambda d: csv(d[:0].add_prefix("about ")) + csv(d), HEADER),
    "a row of units": (lambda d: after_the_header(d, blank_row(d).replace(",", "kg,")), "skiprows"),
    "repeated header": (lambda d: csv(d) + csv(d), "numbers as text.*header.*skiprows"),
    "padded names": (lambda d: csv(d).replace(",", ", "), "Did you mean ' "),
    "recased names": (lambda d: csv(d.rename(columns=str.swapcase)), "Did you mean"),
    "some text padded": (lambda d: texts(d, "{} ".format, step=7), "spellings of one"),
    "some text recased": (lambda d: texts(d, str.swapcase, step=7), "spellings of one"),
    "row numbers": (lambda d: d.to_csv(), "'Unnamed: 0'.*index_col=0"),
    "a column twice": (lambda d: csv(d.iloc[:, [*range(d.shape[1]), -1]]), "duplicate column"),
    "rows end in a comma": (
        lambda d: csv(d[:0]) + csv(d, header=False).replace("\r", ",\r"),
        "index_col=False",
    ),
}


@pytest.mark.parametrize(("save", "cause"), NAMED.values(), ids=NAMED)
def test_a_message_that_names_the_cause(sheet, save, cause):
    assert re.search(cause, analyse(save(sheet[0]), sheet[1])[2])


def test_numbered_names_are_no_duplicates():
    data = table().rename(columns={"x1": "400", "x2": "400.1", "dose": "Q2", "grade": "Q2.1"})
    assert {"400.1", "Q2.1"} < set(mcreg.mcen("a ~ .", data).exog_names)
