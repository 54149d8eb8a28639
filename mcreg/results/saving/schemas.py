"""A schema's names and encoders, as plain values."""

from dataclasses import replace
from typing import Any

import numpy as np

from mcreg.data.arrays import ArrayEncoder
from mcreg.data.imputation import Imputation
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.row_arguments import RowArgumentSource
from mcreg.data.schema import Encoder, Schema
from mcreg.families import FAMILIES, Families, Family, NegativeBinomial, Ordinal
from mcreg.results.saving.expansions import expansion_fields, expansion_from
from mcreg.results.saving.fields import positions, take

# Those that are saved under the names of their attributes.
_FLAGS = ("intercept", "single_response", "standardize", "common_scale", "chose_families")
_IMPUTATION = ("means", "levels", "texts", "counts")


def schema_fields(schema: Schema) -> dict[str, Any]:
    codes = {family: code for code, family in enumerate(schema.families.parts)}
    fields = {
        "families": list(map(_family_fields, codes)),
        "family_codes": np.array([codes[family] for family in schema.families]),
        **take(schema, _FLAGS),
        "imputation": schema.imputation and take(schema.imputation, _IMPUTATION),
        "responses": list(schema.responses),
        "terms": list(schema.terms),
        "adjusted": list(schema.adjusted),
        "sides": {
            name: {"by_cell": each.by_cell, "columns": each.columns}
            for name, each in schema.row_arguments.items()
        },
        "classes": schema.response_encoder.classes,
        "formula": schema.formula,
        "expansion": schema.expansion and expansion_fields(schema.expansion),
    }
    if isinstance(encoder := schema.encoder, ArrayEncoder):
        return fields | {
            "named_terms": encoder.named,
            "named_responses": schema.response_encoder.named,
            "constant_position": encoder.constant_position,
        }
    from mcreg.results.saving import formulas  # slow to import

    return fields | {
        "aliases": dict(schema.aliases),
        "encoder": formulas.encoder_fields(encoder),
        "computed_responses": [
            {"first": first, "count": len(each.column_names), **formulas.evaluator_fields(each)}
            for first, each in schema.response_encoder.computed.items()
        ],
    }


def schema_from(fields: dict[str, Any]) -> Schema:
    responses, terms, classes = fields["responses"], fields["terms"], fields["classes"]
    expansion = fields["expansion"] and expansion_from(fields["expansion"], len(terms))
    given = terms[: expansion.n_given] if expansion else terms
    encoder: Encoder
    if fields["formula"] is None:
        encoder = ArrayEncoder(given, fields["named_terms"], fields["constant_position"])
        response_encoder = ResponseEncoder(responses, fields["named_responses"], classes)
    else:
        from mcreg.results.saving import formulas  # slow to import

        encoder = formulas.encoder_from(fields["encoder"], given)
        computed = {
            each["first"]: formulas.evaluator_from(
                each, responses[each["first"] :][: each["count"]]
            )
            for each in fields["computed_responses"]
        }
        response_encoder = ResponseEncoder(responses, True, classes, True, computed)
    distinct = list(map(_family_from, fields["families"]))
    codes = positions(fields["family_codes"], len(distinct)).reshape(len(responses))
    families = Families.of([distinct[code] for code in codes.tolist()])
    for name, family in zip(responses, families, strict=True):
        if family.is_ordinal and name in classes and len(classes[name]) != family.n_auxiliary + 1:
            raise ValueError("its levels do not match its thresholds")
    imputation = fields["imputation"]
    return Schema(
        families=families,
        **{name: fields[name] for name in _FLAGS},
        imputation=imputation and Imputation(*(imputation[name] for name in _IMPUTATION)),
        responses=responses,
        terms=terms,
        adjusted=tuple(fields["adjusted"]),
        encoder=encoder,
        response_encoder=response_encoder,
        row_arguments={
            name: RowArgumentSource(name, each["by_cell"], each["columns"])
            for name, each in fields["sides"].items()
        },
        formula=fields["formula"],
        aliases=fields.get("aliases", {}),
        expansion=expansion,
    )


def _family_fields(family: Family) -> dict[str, Any]:
    return {
        "name": family.name,
        "values": list(family.values) if isinstance(family, Ordinal) else None,
        "fixed": family.fixed if isinstance(family, NegativeBinomial) else None,
    }


def _family_from(fields: dict[str, Any]) -> Family:
    family = FAMILIES[fields["name"]]
    if isinstance(family, Ordinal):
        if not fields["values"] or not np.all(np.diff(fields["values"]) > 0):
            raise ValueError("its levels are out of order")
        return replace(family, values=tuple(fields["values"]))
    if isinstance(family, NegativeBinomial):
        return replace(family, fixed=fields["fixed"])
    return family
