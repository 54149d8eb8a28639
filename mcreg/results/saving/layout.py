"""The fields of a saved model.

Each is named here and not taken from a class, so that renaming an attribute cannot change the
format. A change to them needs a new FORMAT_VERSION, and a step in migrations.py.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from mcreg._scaling import Scaling
from mcreg._types import Floats
from mcreg.families import Families, NullModel
from mcreg.results.intervals import ErrorQuantiles
from mcreg.results.members import members_table
from mcreg.results.record import Findings, Record
from mcreg.results.saving.archive import as_path, read_archive, reporting_damage, write_archive
from mcreg.results.saving.effects import effects_fields, effects_from
from mcreg.results.saving.field_types import check_types
from mcreg.results.saving.fields import positions, sparse_fields, sparse_from, take
from mcreg.results.saving.migrations import migrate
from mcreg.results.saving.schemas import schema_fields, schema_from
from mcreg.results.saving.values import Arrays, pack, unpack
from mcreg.results.similarity import Similarity
from mcreg.results.state import Lasting
from mcreg.results.statistics import Statistics
from mcreg.solver.solution import Solution
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import NO_FUSION, NO_TERMS
from mcreg.tuning.report import SearchReport

# Those that are saved under the names of their attributes.
_RECORD = ("kind", "title", "tuning", "clusters")
_OUTCOME = ("converged", "separated")
_DIAGNOSTICS = ("objective", "optimality")  # NaN if the solution has none
_SCALING = ("origin", "scale", "spread")
_NULL_MODEL = (*_SCALING, "start", "null_deviance", "loss_unit", "error_unit")
_SEARCH = ("n_folds", "n_candidates", "rule", "scoring", "score", "score_se")
_VERDICTS = ("is_fused", "terms_help", "fusion_helps", "clusters_stable", "stability", "tightness")
_COUNTS = ("nobs", "n_input", "n_groups")
_BY_RESPONSE = ("n_observed", "mean_deviance", "rsquared", "pearson")
_ERRORS = ("alphas", "single", "joint", "counts")
_SIMILARITY = ("measure", "members", "matrix", "tree")


def write(path: object, record: Record, saved: Lasting) -> None:
    arrays = Arrays()
    fields = take(record, _RECORD) | {
        "schema": schema_fields(record.schema),
        "solution": _solution_fields(record.solution),
        "search": None if record.search is None else _search_fields(record.search),
        "findings": _findings_fields(record.findings),
        "statistics": take(saved.statistics, (*_COUNTS, *_BY_RESPONSE)),
        "similarity_root": saved.similarity_root,
        "similarity": saved.similarity and take(saved.similarity, _SIMILARITY),
        "effects": saved.effects and effects_fields(saved.effects),
        "errors": saved.errors and take(saved.errors, _ERRORS),
    }
    document = pack(fields, arrays)
    if record.schema.formula is not None:
        from mcreg.results.saving.formulas import warn_of_rows  # slow to import

        warn_of_rows(record.schema, saved.statistics.nobs)
    write_archive(as_path(path), document, arrays)


def read(path: object, trusted: bool | None) -> tuple[Record, Lasting]:
    document, arrays = read_archive(as_path(path))
    with reporting_damage(as_path(path)):
        fields = unpack(document, arrays)
        migrate(fields)
        check_types(fields)
        schema = schema_from(fields["schema"])
        search, statistics = fields["search"], fields["statistics"]
        p, r = len(schema.terms), len(schema.responses)
        own_values = [each for each in fields["tuning"].values() if isinstance(each, dict)]
        if any(each.keys() != set(schema.responses) for each in own_values):
            raise ValueError("its tuning is for other responses")
        if fields["clusters"] is not None and len(fields["clusters"]) != r:
            raise ValueError("its clusters are for other responses")
        record = Record(
            **{name: fields[name] for name in _RECORD},
            schema=schema,
            solution=_solution_from(fields["solution"], p, schema.families),
            search=None if search is None else _search_from(search, fields["tuning"], r),
            findings=_findings_from(fields["findings"], p, r),
        )
        positions(schema.adjusted, p)
        _check_stability(record)
        if record.is_stack:
            members_table(record)  # so that a damaged table fails here, and not at its first use
        by_response = {name: statistics[name].reshape(r) for name in _BY_RESPONSE}
        root, similarity = fields["similarity_root"], fields["similarity"]
        saved = Lasting(
            Statistics(**{name: statistics[name] for name in _COUNTS}, **by_response),
            root.reshape(len(root), r),
            None if similarity is None else _similarity_from(similarity, record),
            None if fields["effects"] is None else effects_from(fields["effects"], r),
            None if fields["errors"] is None else _errors_from(fields["errors"], r),
        )
    if schema.formula is not None and not trusted:
        from mcreg.results.saving.trust import check_trust  # slow to import

        check_trust(schema, as_path(path), trusted)
    return record, saved


def _solution_fields(solution: Solution) -> dict[str, Any]:
    """Only the selected terms' scaling is saved, since no other matters."""
    coef, selected = solution.coef, solution.selected
    diagnostics = take(solution, _DIAGNOSTICS)
    return take(solution, (*_OUTCOME, "level", "auxiliary", "signs")) | {
        **{name: math.nan if each is None else each for name, each in diagnostics.items()},
        "labels": np.arange(coef.shape[1]) if solution.labels is None else solution.labels,
        "precision": np.empty((0, 0)) if solution.precision is None else solution.precision,
        **sparse_fields(coef),
        "x": take(solution.x.of_columns(selected), _SCALING),
        "y": take(solution.y, (*_NULL_MODEL, "auxiliary")),
    }


def _solution_from(fields: dict[str, Any], p: int, families: Families) -> Solution:
    r = len(families)
    coef = sparse_from(fields, p, r)
    x, selected = Scaling(np.zeros(p), np.ones(p), np.zeros(p)), np.unique(coef.indices)
    for name in _SCALING:
        getattr(x, name)[selected] = fields["x"][name].reshape(len(selected))
    arrays = {name: fields["y"][name].reshape(r) for name in _NULL_MODEL}
    y = NullModel(**arrays, auxiliary=_auxiliary_from(fields["y"], families))
    precision, signs = fields["precision"], fields["signs"]
    if signs is not None and np.any(np.abs(signs) != 1):
        raise ValueError("its signs are not all 1 or -1")
    return Solution(
        x,
        y,
        coef,
        fields["level"].reshape(r),
        _auxiliary_from(fields, families),
        fields["labels"].reshape(r),
        precision.reshape(len(y.varying), len(y.varying)) if precision.size else None,
        **{name: fields[name] for name in _DIAGNOSTICS if not math.isnan(fields[name])},
        **{name: fields[name] for name in _OUTCOME},
        signs=signs if signs is None else signs.reshape(r),
    )


def _auxiliary_from(fields: dict[str, Any], families: Families) -> Floats:
    auxiliary: Floats = fields["auxiliary"].reshape(families.auxiliary.shape)
    for family, own in zip(families, auxiliary, strict=True):
        own = own[: family.n_auxiliary]
        if not np.all(own >= 0 if family.has_dispersion else np.diff(own) >= 0):
            raise ValueError("its thresholds or dispersions are impossible")
    return auxiliary


def _search_fields(search: SearchReport) -> dict[str, Any]:
    table = {
        name: column.to_numpy() if column.dtype.kind in "biuf" else column.tolist()
        for name, column in search.table.items()
    }
    evidence = None
    if (verdicts := search.verdicts) is not None:
        evidence = {"names": list(verdicts.names), **take(verdicts, ("scores", *_VERDICTS))}
    return take(search, (*_SEARCH, "response_scores")) | {"table": table, "evidence": evidence}


def _search_from(fields: dict[str, Any], tuning: dict[str, Any], r: int) -> SearchReport:
    return SearchReport(
        tuning,
        pd.DataFrame(fields["table"]),
        **{name: fields[name] for name in _SEARCH},
        response_scores=fields["response_scores"].reshape(r),
        verdicts=None if fields["evidence"] is None else _verdicts_from(fields["evidence"]),
    )


def _verdicts_from(fields: dict[str, Any]) -> Verdicts:
    names = fields["names"]
    for baseline, verdict in (NO_TERMS, "terms_help"), (NO_FUSION, "fusion_helps"):
        if (baseline in names) != (fields[verdict] is not None):
            raise ValueError("its verdicts do not match its baselines")
    scores = fields["scores"].reshape(len(names), 3)
    return Verdicts(names, scores, **{name: fields[name] for name in _VERDICTS})


def _check_stability(record: Record) -> None:
    if (verdicts := record.verdicts) is None or verdicts.stability is None:
        return
    is_whole = record.clusters is not None and verdicts.tightness is not None
    if not is_whole or verdicts.stability.shape != (len(record.display_sets),):
        raise ValueError("its stability is for other clusters")


def _errors_from(fields: dict[str, Any], r: int) -> ErrorQuantiles:
    alphas = fields["alphas"].ravel()
    if not (len(alphas) and np.all(np.diff(alphas) > 0)):
        raise ValueError("its quantiles are out of order")
    single, joint = (fields[name].reshape(len(alphas), r) for name in ("single", "joint"))
    return ErrorQuantiles(alphas, single, joint, fields["counts"].reshape(r + 1))


def _similarity_from(fields: dict[str, Any], record: Record) -> Similarity:
    is_of_terms = record.findings.term_clusters is not None
    count = len(record.schema.terms) if is_of_terms else record.n_responses
    m = len(members := positions(fields["members"], count).ravel())
    tree = fields["tree"].reshape(m - 1, 4)
    merged = tree[:, :2]
    # Every node but the root is merged once, and after it has been made.
    is_tree = np.array_equal(np.sort(merged, axis=None), np.arange(2 * m - 2))
    if not (is_tree and np.all(m + np.arange(m - 1) > merged.T) and np.isfinite(tree).all()):
        raise ValueError("its tree is impossible")
    return Similarity(fields["measure"], members, fields["matrix"].reshape(m, m), tree)


def _findings_fields(findings: Findings) -> dict[str, Any]:
    groups = findings.groups
    return take(findings, ("groups_title", "pairs", "term_clusters")) | {
        "groups": None if groups is None else {name: at.tolist() for name, at in groups.items()},
        "neighbours": [members.tolist() for members in findings.neighbours],
        "notes": list(findings.notes),
        "advice": list(findings.advice),
    }


def _findings_from(fields: dict[str, Any], p: int, r: int) -> Findings:
    groups, pairs, labels = fields["groups"], fields["pairs"], fields["term_clusters"]
    return Findings(
        groups=None if groups is None else {name: positions(at, r) for name, at in groups.items()},
        groups_title=fields["groups_title"],
        neighbours=[positions(members, r) for members in fields["neighbours"]],
        pairs=None if pairs is None else positions(pairs, r).reshape(len(pairs), 2),
        term_clusters=None if labels is None else positions(labels, p + 1).reshape(p),
        notes=fields["notes"],
        advice=fields["advice"],
    )
