"""The sizes past which data is refused."""

from mcreg._messages import show

# Inside these bounds, fourth powers of the data neither overflow nor underflow.
LARGEST, SMALLEST = 1e50, 1e-50
MOST_LEVELS = 10_000
MOST_COLUMNS = 1_000_000
MOST_DEGREE = 1_000
_MOST_RESPONSES = 5_000
MOST_TERMS_IN_A_MATRIX = 20_000
MOST_MOMENT_CELLS = 2**27  # a gibibyte, and a merge holds several


def check_response_count(count: int) -> None:
    if not 0 < count <= _MOST_RESPONSES:
        raise ValueError(f"The model has {count:,} responses; it takes 1 to {_MOST_RESPONSES:,}.")


def check_level_count(count: int, name: object) -> None:
    if count > MOST_LEVELS:
        raise ValueError(f"Column {show(name)} has {count:,} levels; the limit is {MOST_LEVELS:,}.")


def check_formula_width(count: int, subject: str, unit: str) -> None:
    if count > MOST_COLUMNS:
        raise ValueError(
            f"{subject} has {count:,} {unit}; a design can have {MOST_COLUMNS:,} columns."
        )


def check_moment_cells(n_folds: int, width: int, n_responses: int | None = None) -> None:
    """Refuse too many (width, width) matrices: one for each fold, times any `n_responses`."""
    if n_folds * (n_responses or 1) * width**2 > MOST_MOMENT_CELLS:
        each = "terms and responses" if n_responses is None else "parameters for each response,"
        each += f" for each of {n_folds:,} folds" if n_folds > 1 else ""
        raise ValueError(
            f"A Dask frame needs a matrix of {width:,} by {width:,} {each.rstrip(',')}, and "
            f"the limit is {MOST_MOMENT_CELLS:,} cells in all. Use fewer terms or folds, or fit "
            "in memory, which needs no such matrix."
        )


def check_square_limit(n_terms: int, method: str, remedy: str) -> None:
    if n_terms > MOST_TERMS_IN_A_MATRIX:
        raise ValueError(
            f"{method} needs a matrix of {n_terms:,} by {n_terms:,} predictors, and the limit is "
            f"{MOST_TERMS_IN_A_MATRIX:,}. {remedy}"
        )
