"""A schema's names and encoders, as plain values."""

from typing import Any

from mcreg.data.arrays import ArrayEncoder
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.row_arguments import RowArgumentSource
from mcreg.data.schema import Encoder, Schema
from mcreg.families import FAMILIES, Families
from mcreg.results.saving.expansions import expansion_fields, expansion_from


def schema_fields(schema: Schema) -> dict[str, Any]:
    (family,) = schema.families.parts  # the format has one for all responses
    fields = {
        "family": family.name,
        "responses": list(schema.responses),
        "terms": list(schema.terms),
        "adjusted": list(schema.adjusted),
        "intercept": schema.intercept,
        "single_response": schema.single_response,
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
    return Schema(
        families=Families.of([FAMILIES[fields["family"]]] * len(responses)),
        responses=responses,
        terms=terms,
        adjusted=tuple(fields["adjusted"]),
        intercept=fields["intercept"],
        standardize=fields["standardize"],
        standardize_endog=fields["standardize_endog"],
        single_response=fields["single_response"],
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
