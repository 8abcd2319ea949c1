"""The model of a curve or a field: an encoding of the runs into scores, a fit of those, and their decoder."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._auto.cross_validated import CrossValidated
from .._curves.choice import Choice
from .._curves.components import Encoding, plain_encoding, principal_components
from .._curves.decoder import Decoder
from .._curves.gaps import without_gaps
from .._data.outliers import without_wrong_runs
from .._data.training import TrainingData, weighted_rms
from .._data.transform import no_bounds
from .._inputs.distribution import JointDistribution
from .._inputs.estimation.estimate import is_constant
from .._model.maps import mapped_part
from .._model.outliers import Outliers
from .._model.part import Fitted
from .._model.quantity import Quantity
from .._utils.messages import counted, warn
from .._utils.types import Array
from .._utils.wording import MISSING, Message, Rows
from .assembly import assembled, held_out_of, with_warnings_issued
from .runs import Runs
from .scores import FitGroups, ScoreFits

SCREENED = 3  # the number of leading scores in which outliers are sought
MOST_HELD_OUT = 250_000  # the most held-out values that a model keeps: 10 MB of its file


def whole_runs(runs: Runs, outputs: Array) -> Runs:
    """The runs for these outputs, with gaps filled in. A run that is still incomplete is left out with a warning."""
    for span in runs.curves:
        if span.start == outputs[0] and np.isnan(runs.Y[:, outputs]).any():
            Y = runs.Y.copy()
            Y[:, outputs] = without_gaps(Y[:, outputs], span.at, runs.weight > 0, span.name)
            runs = replace(runs, Y=Y)
    has: Array = np.logical_not(np.isnan(runs.Y)[:, outputs].any(axis=1))
    whole = runs.of_outputs(outputs, has)
    short = np.flatnonzero(~has & (runs.weight > 0))
    if len(short):
        what = (f"{whole.curves[0].name!r} is missing, has a gap or ends early ", Rows(short))
        if 2 * len(short) > np.count_nonzero(runs.weight):
            raise ValueError(Message(*what, ", which is most of the runs. Keep only the coordinates that they have."))
        warn(
            *what,
            ", so its model rests on the other runs. If those runs failed for a reason, it does not know that.",
            topic=MISSING,
        )
    return whole


@dataclass(frozen=True)
class FieldFitter:
    """Fits a curve or a field through its scores. `fit_groups` fits groups of scores, and `log` reports progress."""

    fit_groups: FitGroups
    fit_constant: Callable[[TrainingData], CrossValidated]
    is_polynomial: bool
    log: Callable[[str], None]

    def fit(self, runs: Runs, is_draft: bool) -> Quantity:
        """The model of `runs`, which hold one curve, or else outputs that few components span."""
        counts = runs.weight > 0
        importance = _importance(runs, runs.Y[counts])
        leading = principal_components(runs.Y[counts], importance, SCREENED)[0]
        summary = np.zeros((len(runs.Y), leading.shape[1]))
        summary[counts] = leading
        given, inputs = _of_scores(runs, summary).training()
        data = given if runs.are_true else without_wrong_runs(given)
        rows = np.concatenate([level.rows for level in data.levels])
        Y = runs.Y[rows]
        gradients = None if runs.gradients is None or inputs.categorical else runs.gradients[rows]
        encoding = self._encoding(runs, data, Y, gradients is not None)
        if gradients is not None:
            axes = encoding.decoder.shapes.matrix
            importance = _importance(runs, Y)
            gradients = (np.linalg.pinv(axes * importance).T * importance) @ gradients
        source, kept = self._fit_scores(runs, inputs, data.with_outputs(encoding.scores, gradients), encoding, is_draft)
        self.log(f"{encoding.name}: {counted(len(kept), 'score')} kept")
        Y = Y[: len(data.X)]
        decoder = encoding.decoder.of_scores(kept)
        # The components were made to fit these very runs, and miss more of a new one.
        left_out = weighted_rms(Y - decoder(encoding.scores[: len(Y), kept]), data.weight)
        left_out *= len(Y) / max(len(Y) - len(kept), len(Y) / 2)
        decoder = replace(decoder, left_out=np.hypot(left_out, decoder.left_out))
        dropped = Outliers.of(given, data).rows
        outliers = Outliers(dropped, runs.Y[np.intersect1d(dropped, given.rows)])
        return with_warnings_issued(
            replace(_decoded(runs, data, Y, source, decoder, encoding), outliers=outliers), data
        )

    def _encoding(self, runs: Runs, data: TrainingData, Y: Array, has_gradients: bool) -> Encoding:
        """The best encoding. With gradients it is plain principal components, which alone are linear in the curves."""
        if runs.curves and not has_gradients:
            own = runs.given.get(runs.curves[0].name)
            given = [own[row] for level in data.levels for row in level.rows] if own else []
            return Choice(data, Y, runs.bounds, self.log).best(runs.curves[0].at, given)
        plain = plain_encoding(Y, _importance(runs, Y))
        return replace(plain, decoder=replace(plain.decoder, bounds=runs.bounds))

    def _fit_scores(
        self, runs: Runs, inputs: JointDistribution, data: TrainingData, encoding: Encoding, is_draft: bool
    ) -> tuple[Quantity, Array]:
        """The model of the scores that are worth keeping, and their indices."""
        if data.spread[0]:
            fits = ScoreFits(data, self.fit_groups)
            if self.is_polynomial:
                fits.fit_together()
            else:
                fits.fit_families(encoding.families)
            if not (self.is_polynomial or is_draft):
                fits.fit_worst_alone()
            kept, results = fits.kept()
        else:
            kept = np.arange(1)
            results = self._fit_parts(data.of_outputs(np.arange(1)))
        data = data.of_outputs(kept)
        return assembled(_of_scores(runs, data.Y), inputs, data, results, held_out_of(data, results)), kept

    def _fit_parts(self, data: TrainingData) -> list[Fitted]:
        every = np.arange(data.Y.shape[1])
        return self.fit_groups(data, [every]) if data.spread.all() else [Fitted.of(self.fit_constant(data), every)]


def _importance(runs: Runs, Y: Array) -> Array:
    """Each output's weight in the components: 1 along a curve, whose points share a unit, and otherwise 1 / spread."""
    spread = weighted_rms(Y - Y.mean(axis=0), np.ones(len(Y)))
    return np.ones(Y.shape[1]) if runs.curves else 1 / np.where(is_constant(Y), np.inf, spread)


def _of_scores(runs: Runs, scores: Array) -> Runs:
    names = tuple(f"score {j}" for j in range(scores.shape[1]))
    bounds = no_bounds(len(names))
    return replace(runs, Y=scores, gradients=None, bounds=bounds, names=names, curves=())


def _decoded(
    runs: Runs, data: TrainingData, Y: Array, source: Quantity, decoder: Decoder, encoding: Encoding
) -> Quantity:
    """The model of the curve, from the model `source` of its scores.

    The error at a point is relative to the curve's RMS spread, or to the point's own spread if that is larger.
    """
    of_scores = source.held_out
    actual = Y[data.held_out]
    assert of_scores
    residual = actual - decoder(of_scores.actual - of_scores.residual)
    miss = np.hypot(weighted_rms(residual, of_scores.weight), encoding.decoder.left_out)
    spread = np.where(is_constant(Y), 0, weighted_rms(Y - Y.mean(axis=0), data.weight))
    whole = np.hypot.reduce(spread)
    overall = float(np.hypot.reduce(miss) / whole) if whole else 0.0
    spread = np.maximum(spread, whole / np.sqrt(len(spread))) if runs.curves else spread
    record = {
        "candidate": encoding.name,
        "n_scores": len(source.output_names),
        "cv_error": overall,
        "folds": len(data.splits),
    }
    return replace(
        source,
        parts=(mapped_part(source, source.inputs, None, decoder, len(spread)),),
        output_names=runs.names,
        spread=spread,
        error=miss / np.where(spread > 0, spread, np.inf),
        history=[record | {"status": "finalist", "selected": True, "outputs": list(range(len(spread)))}],
        held_out=replace(of_scores, actual=actual, residual=residual) if actual.size <= MOST_HELD_OUT else None,
        noise=None if source.noise is None else _noise(source.noise, decoder),
        curves=tuple(replace(span, error=overall) for span in runs.curves),
    )


def _noise(of_scores: Array, decoder: Decoder) -> Array:
    """The noise's standard deviation at each point of the mean curve, from that of the scores."""
    ends = np.array([[-of_scores], [of_scores]])
    return np.ptp(decoder.band(np.zeros((1, len(of_scores))), ends, 1.0), axis=0)[0] / 2
