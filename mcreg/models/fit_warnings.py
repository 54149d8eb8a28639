"""The warnings of one call of `fit` or `fit_path`. Each kind of trouble is told once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress

import numpy as np

from mcreg._messages import Unconverged, counted, listing, show, warn
from mcreg._types import Bools, Ints
from mcreg.data.dataset import Dataset
from mcreg.data.schema import Schema
from mcreg.models.searching import Searched
from mcreg.results.fit_call import NothingToFit
from mcreg.solver.sample import Sample
from mcreg.tuning.fold_fit import FoldFit


@contextmanager
def memory_remedy(model: object, remedy: str | None) -> Iterator[None]:
    """Say what to do if the fit runs out of memory."""
    try:
        yield
    except MemoryError as error:
        remedy = remedy or "Use fewer terms or responses, or n_jobs=1 to fit one fold at a time."
        raise MemoryError(f"The fit of {model!r} ran out of memory. {remedy}") from error


def warn_of_unlike_spreads(data: Dataset, fused: Sequence[Ints]) -> None:
    """Warn if Gaussian responses in one of the `fused` sets differ over tenfold in spread."""
    if not fused or data.schema.common_scale or not data.families.is_linear.any():
        return
    names, spreads = data.schema.responses, data.response_spreads() * data.families.is_linear
    for members in fused:
        if len(members := members[spreads[members] > 0]):
            wide, narrow = (members[pick(spreads[members])] for pick in (np.argmax, np.argmin))
            if spreads[wide] > 10 * spreads[narrow]:
                remedy = "standardize_endog" if data.families.all_linear else "common_scale"
                warn(
                    f"The spread of {show(names[wide])} is over ten times that of "
                    f"{show(names[narrow])}, so fusing them distorts both. "
                    f"Consider {remedy}=True."
                )
                return


def _constant_phrase(schema: Schema) -> str:
    return "constant" + ", or fitted exactly by the adjusting terms," * bool(schema.adjusted)


def refuse_constant_responses(sample: Sample) -> None:
    if not sample.n_varying:
        schema = sample.data.schema
        raise NothingToFit(
            f"Every response is {_constant_phrase(schema)} ({listing(schema.responses)}), "
            "so there is nothing to fit."
        )


def warn_of_responses(
    schema: Schema, fit: FoldFit, search: Searched | None, also: str | None
) -> None:
    """Warn of responses that could not be fitted or scored, and `also` of a model's own trouble."""
    messages, is_constant = [], (search or fit).constant
    if constant := list(compress(schema.responses, is_constant)):
        messages.append(
            f"{_constant_phrase(schema).capitalize()} in the data or in a fold's training rows: "
            f"{listing(constant)}. There, such a response gets no "
            f"{'other ' * bool(schema.adjusted)}coefficients, no cluster to share and no score."
        )
        if named := [name for name in constant if name in schema.events]:
            events = listing(schema.events[name] for name in named)
            messages.append(f"The event of {listing(named)} is taken to be {events}.")
    if search and (unscored := np.isnan(search.report.response_scores) & ~is_constant).any():
        messages.append(
            f"No fold's test rows can score {listing(compress(schema.responses, unscored))}, for "
            "want of values or of both classes, so the tuning ignores them. Use other folds."
        )
    if also:
        messages.append(also)
    if messages:
        warn(" ".join(messages))


def warn_of_convergence(
    schema: Schema, fit: FoldFit, search: Searched | None, separated: Bools, maxiter: int
) -> None:
    messages = []
    by_adjusting = (separated & fit.separated) | (search is not None and search.separated)
    if by_adjusting.any():
        messages.append(
            f"Separation in {listing(compress(schema.responses, by_adjusting))}"
            + ", in the data or in a fold's training rows" * (search is not None)
            + ": the adjusting terms predict some rows perfectly, as a level without events does. "
            "Their coefficients are then large and arbitrary, and so is the loss of a held-out row "
            "that belies them. Merge rare levels, or adjust for less."
        )
    if (separated := separated & ~by_adjusting).any():
        messages.append(
            f"Separation in {listing(compress(schema.responses, separated))}: terms with next to "
            "no penalty predict some rows perfectly, so their coefficients are large and "
            "arbitrary. Raise alpha, or their penalty_factor."
        )
    counts = {
        "returned fit": fit.n_unconverged,
        "cross-validation fit": search.n_unconverged if search else 0,
    }
    if parts := [counted(count, noun) for noun, count in counts.items() if count]:
        messages.append(
            f"The solver stopped before reaching tol in {' and '.join(parts)}. "
            f"Raise maxiter (now {maxiter:,}), tol or alpha."
        )
    if messages:
        warn(" ".join(messages), Unconverged)
