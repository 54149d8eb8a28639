"""The summary's table of coefficients: its factors, its clusters and its blocks."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.summaries import html_tables

RESPONSES = [f"outcome_{k}" for k in range(12)]
SITES = ["north", "south", "west", "east"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(300, 3)), columns=["x", "z", "u"])
    frame["site"] = pd.Categorical(rng.choice(SITES, 300), SITES)
    frame["flag"], frame["grade"] = rng.choice(["no", "yes"], 300), rng.integers(1, 4, 300)
    # By strength alone, x would come between two of the sites.
    shared = 4 * (frame.site == "east") + 1.5 * frame.x + 3 * (frame.site == "south")
    for k, name in enumerate(RESPONSES):
        frame[name] = (shared if k % 2 else frame.z + frame.x**2) + rng.normal(size=300)
    return frame


def coefficients(results):
    rows = html_tables(results.summary())["Coefficients"]
    return rows[[row[:2] for row in rows].index(["", RESPONSES[0]]) + 1 :]


def labels(right, data, **options):
    results = mcreg.elastic_net(f"{RESPONSES[0]} + {RESPONSES[1]} ~ {right}", data, **options)
    return [row[0] for row in coefficients(results.fit(0))]


@pytest.fixture(scope="module")
def results(data):
    formula = " + ".join(RESPONSES) + " ~ x + site + z + u"
    return mcreg.mcen(formula, data, penalty_factor={"site[T.west]": 100}).fit(
        0.2, fusion=1, n_clusters=2
    )


def test_html_has_one_table_with_a_column_group_for_each_cluster(results):
    tables = ElementTree.fromstring(results.summary().as_html()).iter("table")
    (table,) = [each for each in tables if "Coefficients" in each.findtext("caption", "")]
    groups, header = table.find("thead")
    assert [(cell.text, cell.get("colspan")) for cell in groups] == [
        (None, "1"),
        ("Cluster 1", "6"),
        ("Cluster 2", "6"),
    ]
    assert [cell.text for cell in header][1:] == RESPONSES[::2] + RESPONSES[1::2]


def test_a_factors_levels_stay_together_under_its_reference(results):
    rows = coefficients(results)
    assert [row[0] for row in rows] == [
        "Intercept",
        "site (reference: north)",
        *("  south", "  west", "  east"),  # west too, which is not selected
        *("x", "z"),
    ]
    terms = ["site[T.south]", "site[T.west]", "site[T.east]"]
    expected = results.params.loc[terms, RESPONSES[::2] + RESPONSES[1::2]]
    assert not expected.loc["site[T.west]"].any()
    shown = [[0 if cell == "." else float(cell) for cell in row[1:]] for row in rows[2:5]]
    np.testing.assert_allclose(shown, expected, atol=5e-4)


def test_every_block_of_text_has_the_same_rows_and_each_response_is_in_one(results):
    text = results.summary().as_text().partition("Coefficients, part 1")[2].partition("\n===")[0]
    blocks = [block.splitlines() for block in text.split("\n\n")]
    assert len(blocks) > 1
    expected = [row[0].split()[0] for row in coefficients(results)]
    for lines in blocks:
        assert [line.split()[0] for line in lines[5:]] == expected
        assert len(set(lines[3].split()[1:])) == 1  # no block has parts of two clusters
    assert [name for lines in blocks for name in lines[2].split()] == [
        *RESPONSES[::2],
        *RESPONSES[1::2],
    ]
    assert max(map(len, text.splitlines())) <= 78


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("flag", ["flag (reference: no)", "  yes"]),
        ("C(grade)", ["C(grade) (reference: 1)", "  2", "  3"]),
        ("C(grade, Treatment(2))", ["C(grade, Treatment(2)) (reference: 2)", "  1", "  3"]),
        ("0 + C(grade)", ["C(grade)", "  1", "  2", "  3"]),
        ("C(grade, Sum)", ["C(grade, Sum)[S.1]", "C(grade, Sum)[S.2]"]),
        ("bs(x, df=3)", [f"bs(x, df=3)[{at}]" for at in (1, 2, 3)]),
    ],
)
def test_only_dummies_get_a_reference(right, expected, data):
    assert [each for each in labels(right, data) if each != "Intercept"] == expected


def test_contrasts_whose_columns_are_named_like_levels_are_no_dummies(data):
    right = "C(grade, contr.custom([[1, 1], [-1, 1], [0, -2]]))"
    assert not any("reference" in each or each.startswith(" ") for each in labels(right, data))


def test_a_plain_column_is_no_level_whatever_its_name(data):
    found = labels("`flag[T.other]` + flag", data.assign(**{"flag[T.other]": data.z}))
    assert found == ["Intercept", "flag[T.other]", "flag (reference: no)", "  yes"]


def test_an_interactions_columns_and_a_curves_stay_together(data):
    found = labels("site * z + x + u", data, smooth=["x"])
    at = found.index("x")
    assert found[at : at + 4] == ["x", "s(x)[1]", "s(x)[2]", "s(x)[3]"]
    at = found.index("site[T.south]:z")
    assert found[at : at + 3] == [f"site[T.{level}]:z" for level in SITES[1:]]


def test_a_large_factor_shows_only_its_selected_levels(data):
    many = data.assign(ward=[f"w{at % 20:02}" for at in range(300)])
    many[RESPONSES[0]] += 9 * (many.ward == "w07")
    results = mcreg.elastic_net(f"{RESPONSES[0]} ~ ward", many).fit(0.3)
    assert [row[0] for row in coefficients(results)] == [
        "Intercept",
        "ward (reference: w00)",
        "  w07",
    ]


def test_a_saved_model_has_the_same_table(results, tmp_path):
    results.save(tmp_path / "fit.mcreg")
    assert coefficients(mcreg.load(tmp_path / "fit.mcreg")) == coefficients(results)


def test_an_ordinal_response_shows_no_intercept(data):
    model = mcreg.elastic_net(f"{RESPONSES[0]} + grade ~ x", data, family=["gaussian", "ordinal"])
    assert re.fullmatch(r"Intercept,\d\.\d+,", ",".join(coefficients(model.fit(0))[0]))


@pytest.mark.parametrize("has_clusters", [True, False])
def test_weak_responses_keep_their_strongest_terms_in_a_table_that_is_cut(has_clusters):
    rng = np.random.default_rng(0)
    x, is_weak = rng.normal(size=(400, 30)), np.arange(100) >= 50
    y = np.where(is_weak, x[:, 10:].sum(axis=1)[:, None], x[:, :10].sum(axis=1)[:, None])
    y += rng.normal(size=y.shape)
    model = mcreg.MCEN(y, x, clusters=is_weak) if has_clusters else mcreg.ElasticNet(y, x)
    results = model.fit(0.1, **{"fusion": 1} if has_clusters else {})
    rows = html_tables(results.summary())["Coefficients: the 10 strongest of 30 terms used"][-10:]
    assert min(sum(row[at] != "." for row in rows) for at in (1, -1)) >= 3


def test_a_long_name_does_not_take_the_room_of_the_responses(data):
    name = "Some college or university, with no certificate or degree at all"
    results = mcreg.ElasticNet(data[RESPONSES], data[["x"]].assign(**{name: data.z})).fit(0.1)
    text = results.summary().as_text()
    assert "part 1 of 3" in text or "part 1 of 2" in text
    assert re.search(rf"\n{name}\n +{results.params.loc[name].iloc[0]:.3f} ", text)


def test_a_refit_names_all_levels_that_its_reference_pools(results, data):
    rows = html_tables(results.refit().summary())["outcome_1"]
    assert [row[0] for row in rows if row[0] != "x"] == [
        *("Term", "Intercept"),
        *("site (reference: north, west)", "  south", "  east"),
    ]
    expected = results.refit().tidy().query("response == 'outcome_1' and term == 'site[T.east]'")
    (east,) = [row for row in rows if row[0] == "  east"]
    shown = [float(east[at]) for at in (1, 2, 4, 5)]
    np.testing.assert_allclose([shown], expected.iloc[:, [3, 4, 7, 8]], atol=5e-4)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"row_groups": "ward"}])
def test_a_refit_warns_of_rare_terms_where_its_errors_are_a_sandwich(options, data):
    rows = data.assign(rare=np.arange(300) < 8, w=data.u**2, ward=np.arange(300) % 50)
    results = mcreg.elastic_net("outcome_0 ~ x + rare + flag", rows, **options).fit(0)
    text = " ".join(results.refit().summary().as_text().split())
    assert ("have 'rare'. The p-values" in text) == bool(options)


def test_an_adjusting_term_is_not_said_to_have_been_found_straight(data):
    results = mcreg.elastic_net("outcome_0 ~ x + z", data, smooth=True, adjust=["x"]).fit(0.1)
    assert re.search(r"\nx +held straight", results.summary().as_text())
