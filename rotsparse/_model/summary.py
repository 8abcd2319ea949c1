"""What a model is good for, in plain words: the opening of its report, and what a notebook shows of it."""

from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from .._utils.markup import PLAIN
from .._utils.messages import counted, listed
from .._utils.types import Array
from .diagnostics import POOR
from .ignorance import Ignorance
from .quantity import Quantity

GREEN = "#1a7f4b"
AMBER = "#d98e04"
RED = "#c2352b"
ACCURATE = 0.05  # a relative held-out error; at the limits of the later grades, R² is 0.94, 0.75 and 0.36
# The error up to which each headline holds, its colour, and its words.
GRADES = (
    (ACCURATE, GREEN, "The model is accurate within the range of its runs"),
    (0.25, GREEN, "The model is good for trends and sensitivities, and fair for single predictions"),
    (0.5, AMBER, "The model shows the main trends, but single predictions are rough"),
    (POOR, AMBER, "The model shows only the broadest trends"),
    (np.inf, RED, "Do not rely on this model"),
)
# Where most of the error is noise, the words for each of those grades but the last, by the error of the mean response.
GRADES_OF_THE_MEAN = (
    "The runs are noisy, and the model is accurate for their mean",
    "The runs are noisy, and the model is good for their mean and their scatter",
    "The runs are noisy, and the model shows the main trends of their mean",
    "The runs are noisy, and the model shows only the broadest trends of their mean",
)
FEW_RUNS = 20  # with fewer, a root mean square of errors is itself uncertain by more than a sixth
SLIGHT = 0.01  # an input with a smaller share of the variance is not named
MOST_INPUTS, MOST_OUTPUTS = 5, 3  # the most that are named; one more input is named if it is the last that matters


def summary_html(quantity: Quantity, shares: Array | None, warnings: Iterable[str]) -> str:
    """The summary as HTML. `shares` holds each input's share of the variance, of shape (outputs, d)."""
    cautions = list(dict.fromkeys(warnings))
    colour, words = headline(quantity, cautions)
    answers = {
        "How far to trust it": _trust(quantity),
        "Which inputs matter": _inputs_that_matter(quantity, shares),
        "What was warned of": cautions or ["No warning is on record."],
        "What to do next": next_steps(quantity, cautions),
    }
    entries = "".join(
        f'<dt style="float: none; width: auto; font-weight: 600; margin-top: .5em">{question}</dt>'
        + "".join(f'<dd style="float: none; width: auto; margin: 0 0 .2em">{escape(line)}</dd>' for line in lines)
        for question, lines in answers.items()
    )
    return (
        f'<div {PLAIN} style="border-left: 5px solid {colour}; padding: .1em 1em; max-width: 54em">'
        f'<p style="font-size: 1.25em; margin: .4em 0"><strong>{escape(words)}</strong></p><dl>{entries}</dl></div>'
    )


def headline(quantity: Quantity, cautions: list[str]) -> tuple[str, str]:
    """The colour and the sentence that grade the model by its weakest output."""
    all_errors, is_noisy = _graded(quantity)
    errors = all_errors[quantity.spread > 0]
    if not len(errors):
        return AMBER, "The model is a constant."
    if quantity.error is None:
        return AMBER, "The model's accuracy was not measured."
    best, worst = np.searchsorted([grade[0] for grade in GRADES], [errors.min(), errors.max()])
    _, colour, words = GRADES[worst]
    if is_noisy[all_errors.argmax()] and colour != RED:
        words = GRADES_OF_THE_MEAN[worst]
    if best != worst:
        words = f"For its weakest output, {quantity.output_names[all_errors.argmax()]!r}: {words.lower()}"
    if cautions and colour != RED:
        return AMBER, f"{words}. Read the {'warnings' if cautions[1:] else 'warning'} before you rely on that."
    return colour, f"{words}."


def _graded(quantity: Quantity) -> tuple[Array, Array]:
    """The error by which each output is graded, and whether that is the error of a noisy output's mean."""
    ignorance = Ignorance.of(quantity)
    is_noisy = ignorance.is_noisy & (quantity.error_or(0) > ACCURATE)
    errors = np.where(quantity.error_or(0) > POOR, ignorance.error, np.minimum(ignorance.error, quantity.error_or(0)))
    return np.where(is_noisy, errors, quantity.error_or(0)), is_noisy


def _trust(quantity: Quantity) -> Iterator[str]:
    measured = np.flatnonzero((quantity.spread > 0) & (quantity.error is not None))
    if len(measured) > MOST_OUTPUTS:
        errors = quantity.error_or(0)[measured]
        worst = quantity.output_names[quantity.error_or(0).argmax()]
        yield (
            f"On runs that it had not seen, it typically missed an output by {_percent(np.median(errors))} of that "
            f"output's standard deviation: by {_percent(errors.min())} for the best of the {len(measured):,}, and by "
            f"{_percent(errors.max())} for {worst!r}."
        )
    else:
        yield from (_error_in_words(quantity, j) for j in measured.tolist())
    if quantity.error is None:
        yield "Its error on new runs was not measured. A RotatedSparsePCE measures it for an interval or a report."
    n_runs = quantity.run_count
    few = ", so few that its error is itself uncertain" if n_runs < FEW_RUNS else ""
    coarse = " of the highest fidelity" if any("fidelity" in record for record in quantity.history) else ""
    yield f"It rests on {counted(n_runs, 'run')}{coarse}{few}. Beyond their range it is a guess."


def _error_in_words(quantity: Quantity, j: int) -> str:
    size = quantity.error_or(0)[j] * quantity.spread[j]
    errors, is_noisy = _graded(quantity)
    is_noise = (
        quantity.noise is not None and quantity.error_or(0)[j] > ACCURATE and 2 * quantity.noise[j] ** 2 > size**2
    )
    text = (
        f"On runs that it had not seen, it typically missed {quantity.output_names[j]!r} by {float(f'{size:.2g}'):g}, "
        f"which is {_percent(quantity.error_or(0)[j])} of that output's standard deviation (R² = "
        f"{r_squared(quantity.error_or(0)[j])})."
    )
    if is_noisy[j] and errors[j] <= POOR:
        return (
            f"{text} Most of that is noise, which intervals and probabilities count. The mean response is known to "
            f"about {_percent(errors[j])} of its own standard deviation."
        )
    return text + " Most of that is scatter in the runs, or detail too fine for them." * bool(is_noise)


def _inputs_that_matter(quantity: Quantity, shares: Array | None) -> Iterator[str]:
    known = np.flatnonzero((quantity.spread > 0) & (_graded(quantity)[0] <= POOR))
    if not len(known):
        yield "The model is too poor to tell." if quantity.spread.any() else "None."
    elif shares is None:
        yield f"Ask {'sobol_indices' if quantity.inputs.correlation is None else 'shapley_effects'}."
    else:
        rows = {f"For {quantity.output_names[j]!r}": shares[j] for j in known}
        if len(known) > MOST_OUTPUTS:
            rows = {f"On average over {len(known):,} outputs": shares[known].mean(axis=0)}
        names = tuple(each.name for each in quantity.inputs.declared)
        yield from (f"{subject}: {_ranked(names, row)}" for subject, row in rows.items())


def _ranked(names: tuple[str, ...], shares: Array) -> str:
    order = np.argsort(-shares.round(12), kind="stable")
    shares = np.minimum(shares, 1)
    n_notable = max(int(np.sum(shares >= SLIGHT)), 1)
    first, *named = order[: n_notable if n_notable <= MOST_INPUTS + 1 else MOST_INPUTS]
    leader = f"{names[first]!r} has a part in about {shares[first]:.0%} of the variance"
    text = listed([leader, *(f"{names[i]!r} in {shares[i]:.0%}" for i in named)]) + "."
    rest = shares[order[1 + len(named) :]]
    if len(rest):
        limit = f"less than {SLIGHT:.0%}" if rest[0] < SLIGHT else f"at most {rest[0]:.0%}"
        text += f" The other {len(rest):,} have {limit} each." if len(rest) > 1 else f" The other input has {limit}."
    return text


def next_steps(quantity: Quantity, cautions: list[str]) -> Iterator[str]:
    errors, is_noisy = _graded(quantity)
    worst = errors.max()
    if cautions:
        yield "First settle what was warned of."
    if quantity.error is None:
        yield "Cross-validate it, or fit an AutoPCE or an Emulator, which measure their own error."
    if is_noisy[errors.argmax()] and worst <= POOR:
        yield (
            "More runs would not lessen the scatter, nor the held-out error by much. "
            + ("Four times as many would about halve the error of the mean. " if worst > ACCURATE else "")
            + "If the simulator is not random, look for missing inputs."
        )
    elif worst > ACCURATE:
        yield "For a better model, add runs where they help most (rotsparse suggest, or suggest_runs), and fit again."
    if worst > ACCURATE and not quantity.root.has_posterior:
        yield "Try an Emulator (fit without --polynomial), which can follow shapes that a polynomial cannot."
    if quantity.inputs.estimated and worst <= POOR:
        yield (
            "Its statistics take the inputs to vary as they do in the runs. If they vary otherwise in use, declare "
            "their distributions (fit --inputs, or inputs=)."
        )
    if worst <= POOR:
        runs = "several runs" if is_noisy.any() else "a run"
        yield f"Confirm a point that you decide on with {runs} of the simulator."


def r_squared(error: float) -> str:
    """R² = 1 − error² for a relative held-out error, as text with enough digits to tell it from 1."""
    return f"{1 - error**2:.{int(np.clip(1 - 2 * np.log10(error + 1e-9), 2, 6))}f}"


def _percent(share: float) -> str:
    if share < 1e-6:
        return "less than a millionth"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
