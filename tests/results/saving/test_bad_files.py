"""Files that `load` must refuse, and a `save` that fails."""

import io
import pickle
import shutil
import stat
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mcreg
from mcreg.results.saving.values import pack, unpack
from tests.helpers.datasets import table
from tests.helpers.locations import SAVED
from tests.helpers.models import fixed_fit
from tests.helpers.saved_files import rewrite
from tests.helpers.subprocesses import posix_only


@pytest.fixture(scope="module")
def results():
    return fixed_fit(mcreg.mcen("a + b + c ~ scale(x1) + site", table()))


@pytest.fixture
def path(results, tmp_path):
    results.save(tmp_path / "model.mcreg")
    return tmp_path / "model.mcreg"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda schema: schema["families"][1]["values"].reverse(), "levels are out of order"),
        (lambda schema: schema["families"].pop(), "response that it lacks"),
        (lambda schema: schema["families"].reverse(), "damaged"),
        (lambda schema: schema["imputation"].pop("means"), "imputation lacks means"),
    ],
)
def test_families_that_do_not_add_up(change, message, tmp_path):
    path = shutil.copy(SAVED / "v5" / "TreeLasso-mixed.mcreg", tmp_path)
    rewrite(path, lambda document, others: change(document["schema"]))
    with pytest.raises(ValueError, match=message):
        mcreg.load(path)


def test_a_file_cut_anywhere(path):
    whole = path.read_bytes()
    for length in [0, 1, 2, *range(3, len(whole), 41), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"model\.mcreg' is truncated or damaged"):
            mcreg.load(path)


def test_a_changed_byte_is_refused_or_harmless(results, path, tmp_path):
    whole, refused = path.read_bytes(), []
    for at in range(0, len(whole), 13):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x15]) + whole[at + 1 :])
        try:
            loaded = mcreg.load(path)
        except ValueError as error:
            refused.append(str(error))
        else:
            loaded.save(tmp_path / "again")
            assert (tmp_path / "again").read_bytes() == whole
    assert len(refused) > len(whole) / 13 / 2
    assert all("damaged" in each or "not a model" in each for each in refused)


def test_foreign_files(results, path):
    def refused(reason):
        with pytest.raises(ValueError, match=f"is not a model that mcreg saved: {reason}"):
            mcreg.load(path)

    rewrite(path, lambda document, _: document.update(version="1"))
    refused("it has no version")
    rewrite(path, lambda document, _: document.update(format="other"))
    refused("it is a zip file of something else")
    with open(path, "wb") as file:
        np.savez(file, params=np.ones(3))
    refused("it is a zip file of something else")
    path.write_bytes(pickle.dumps(results))
    refused("it looks like a pickle")
    path.write_text("a,b\n1,2\n")
    refused("it is no zip file")


def test_a_newer_file(path):
    rewrite(path, lambda document, _: document.update(version=999, written_by="9.1", schema=0))
    with pytest.raises(ValueError, match=r"newer mcreg \(9\.1\), in version 999.*upgrade"):
        mcreg.load(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda document, others: document.pop("solution"),
        lambda document, others: document["schema"]["terms"].pop(),
        lambda document, others: document["schema"]["responses"].pop(),
        lambda document, others: document["schema"]["families"][0].update(name="gamma"),
        lambda document, others: document.update(tuning={"$": "unknown", "of": 1}),
        lambda document, others: others.popitem(),
    ],
)
def test_a_document_that_does_not_add_up(path, change):
    rewrite(path, change)
    with pytest.raises(ValueError, match="damaged"):
        mcreg.load(path)


def assert_refused_cheaply(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"damaged.*{cause}") as caught:
            mcreg.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
    assert len(str(caught.value)) < len(str(path)) + 300


def kind(name, *parts):
    return {"$": name, "of": list(parts)}


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("title", None, "model.title cannot be None"),
        ("statistics", {}, "model.statistics lacks nobs"),
        ("schema.intercept", 2**31, "schema.intercept cannot be 2147483648"),
        ("schema.responses", ["a", kind("tuple", []), "c"], "unhashable"),
        ("solution.level", kind("tuple", 1.0, 2.0, 3.0), "solution.level cannot be"),
        ("findings.neighbours", [[[]], [0]], "findings.neighbours"),
        ("tuning.alpha", {"a": 0.1}, "tuning is for other responses"),
        ("clusters", [], "clusters are for other responses"),
        ("kind", {"$": "set", "of": kind("range", 0, 10**7, 1)}, "no such range"),
        ("kind", kind("scalar", "x", "U100000000"), "too large for its value"),
        ("kind", kind("pandas array", ["x"], "U100000000"), "too large for its value"),
        ("kind", kind("fraction", "1e100000"), "IndexError"),
        ("kind", kind("x" * 1000), "xxx"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_field_of_the_wrong_kind(path, place, value, cause):
    def change(document, _):
        owner, _, key = place.rpartition(".")
        (document[owner] if owner else document)[key] = value

    rewrite(path, change)
    assert_refused_cheaply(path, cause)


@pytest.mark.parametrize("tree", [[[0, 0, 1, 2], [1, 3, 2, 3]], [[0, 3, 1, 2], [1, 2, 2, 3]]])
def test_a_tree_that_cannot_be(tree, tmp_path):
    results = mcreg.TreeLasso(np.eye(5, 3), np.arange(5)).fit(0.1)
    results._similarity = replace(results._similarity, tree=np.array(tree, dtype=float))
    results.save(tmp_path / "model")
    with pytest.raises(ValueError, match="its tree is impossible"):
        mcreg.load(tmp_path / "model")


def test_a_long_range_may_be_a_constant_of_the_formula():
    fields = {"evaluator": {"scope": {"ids": range(10**12)}}}
    assert unpack(pack(fields, {}), {}) == fields


@pytest.mark.parametrize(
    ("dtype", "shape"),
    [("<f8", (10**8,)), ("<U100000000", ()), ("|V0", (10**9,)), ("<f8", (10**9, 0))],
)
def test_an_array_that_claims_more_than_it_holds(path, dtype, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": dtype, "fortran_order": False, "shape": shape}
    )
    rewrite(path, lambda _, others: others.update({"arrays/0.npy": header.getvalue()}))
    assert_refused_cheaply(path, "arrays/0.npy has 0 bytes for the shape")


def test_coefficients_whose_columns_end_before_they_start(path):
    def change(document, others):
        np.save(content := io.BytesIO(), np.array([0, 2, 4, 0]))
        others[document["solution"]["starts"]["of"]] = content.getvalue()

    rewrite(path, change)
    assert_refused_cheaply(path, "out of order")


def test_an_array_whose_header_does_not_end(path):
    name = "arrays/0.npy"
    rewrite(path, lambda _, others: others.update({name: others[name].replace(b"}", b" ", 1)}))
    assert_refused_cheaply(path, "")


@pytest.mark.parametrize(
    ("at", "value", "cause"),
    [(20, b"\0\0\0\x20", "larger than the whole"), (10, b"\x0e", "a compression that")],
)
def test_a_damaged_directory_of_the_zip(path, at, value, cause):
    content = bytearray(path.read_bytes())
    start = content.index(b"PK\x01\x02") + at
    content[start : start + len(value)] = value
    path.write_bytes(content)
    assert_refused_cheaply(path, cause)


def test_a_pickled_array_is_not_read(path, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    content = (tmp_path / "objects.npy").read_bytes()
    rewrite(path, lambda _, others: others.update({"arrays/0.npy": content}))
    with pytest.raises(ValueError, match=r"damaged.*Object arrays"):
        mcreg.load(path)


def test_a_module_of_the_formula_is_needed_only_for_new_rows(path):
    results = fixed_fit(mcreg.mcen("a + b ~ pickle.loads(pickle.dumps(x1))", table()))
    results.save(path)

    def rename_module(document, _):
        document["schema"]["encoder"]["evaluator"]["scope"]["pickle"]["of"][0] = "not_installed"

    rewrite(path, rename_module)
    loaded = mcreg.load(path, trusted=True)
    assert loaded.params.equals(results.params)
    with pytest.raises(ImportError, match="formula needs not_installed"):
        loaded.predict(table())


def test_bad_paths(results, tmp_path):
    with pytest.raises(FileNotFoundError, match="no such folder"):
        results.save(tmp_path / "missing" / "model")
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        results.save(tmp_path)
    with pytest.raises(IsADirectoryError, match="Name a file"):
        results.save(f"{tmp_path}/new/")
    with pytest.raises(FileNotFoundError, match="missing"):
        mcreg.load(tmp_path / "missing")
    for action in results.save, mcreg.load:
        with pytest.raises(TypeError, match="path must be the name of a file, not int"):
            action(1)


@pytest.mark.parametrize("step", ["numpy.save", "os.fsync", "os.replace"])
@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch, step, failure):
    def fail(*args, **kwargs):
        raise failure("stopped")

    other, old = fixed_fit(mcreg.elastic_net("a ~ x2", table())), path.read_bytes()
    monkeypatch.setattr(step, fail)
    with pytest.raises(failure, match="stopped"):
        other.save(path)
    assert path.read_bytes() == old
    assert list(path.parent.iterdir()) == [path]


@posix_only
def test_saving_through_a_link_keeps_it_and_the_mode(path, tmp_path):
    path.chmod(0o600)
    (link := tmp_path / "latest").symlink_to(path)
    other = fixed_fit(mcreg.elastic_net("a ~ x2", table()))
    other.save(str(link))
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert mcreg.load(path).params.equals(other.params)


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        ("search evidence", {"terms_help": None}, "its verdicts do not match its baselines"),
        ("search evidence", {"names": ["best"]}, "names cannot be 'best'"),
        ("search evidence", {"stability": np.ones(3)}, "its stability is for other clusters"),
        ("solution", {"signs": np.array([1, 0, 1])}, "its signs are not all 1 or -1"),
        ("schema", {"adjusted": [9]}, "a term or response that it lacks"),
    ],
)
def test_evidence_signs_or_adjusting_terms_that_cannot_be(
    place, change, message, path, monkeypatch
):
    mcreg.mcen("a + b + c ~ x1 + x2", table()).fit(fusion=1, n_clusters=2).save(path)
    assert_refused_once_changed(path, place.split(), change, message, monkeypatch)


def assert_refused_once_changed(path, place, change, message, monkeypatch):
    def changed(*arguments):
        fields = part = unpack(*arguments)
        for key in place:
            part = part[key]
        part.update(change)
        return fields

    monkeypatch.setattr("mcreg.results.saving.layout.unpack", changed)
    with pytest.raises(ValueError, match=message):
        mcreg.load(path)


@pytest.fixture(scope="module")
def stack():
    return mcreg.stack("a + b ~ x1 + x2 + site", table()).fit(cv=2)


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        (["schema", "expansion"], {"products": None}, "products are for other terms"),
        (["schema", "expansion", "products"], {"terms": np.full(4, 9)}, "that it lacks"),
        (["schema", "expansion", "splines", 0], {"knots": np.ones(5)}, "knots are out of order"),
        (["effects"], {"interacting": [[0, 7]]}, "that it lacks"),
        (["effects", "shapes", 0], {"effects": np.ones(3)}, "cannot reshape"),
        (["errors"], {"alphas": np.ones(29)}, "quantiles are out of order"),
        (["search"], {"table": {"alpha": [1.0]}}, "member"),
    ],
)
def test_curves_effects_or_members_that_cannot_be(stack, place, change, message, path, monkeypatch):
    stack.save(path)
    assert_refused_once_changed(path, place, change, message, monkeypatch)
