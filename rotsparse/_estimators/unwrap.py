"""Whatever a user passes as a model, as one `Quantity` in the user's own inputs and outputs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from .._data.arguments import numbered_names
from .._inputs.declared import rescaled
from .._inputs.discrete import Discrete
from .._inputs.distribution import JointDistribution, build_inputs, reordered
from .._inputs.estimation.estimate import STANDARD_NORMAL, estimate_inputs
from .._inputs.marginal import SCORES, TABLE, Marginal
from .._inputs.transform import LOG, default_warp
from .._model.coverage import Coverage
from .._model.mapped import Mapped
from .._model.maps import with_inputs_mapped, with_outputs
from .._model.part import Part
from .._model.quantity import Quantity
from .._model.rescaling import Rescaling
from .._pce.basis.features import HermiteFeatures
from .._pce.expansion import Expansion
from .._utils.affine import Affine, Map
from .._utils.messages import listed
from .affine import Step, chained, inverse, simplified
from .base import DerivedRegressor, SurrogateRegressor
from .encoders import encodes, with_encoder

USUAL_SCORE = 3.0  # the reach of a few hundred normal runs, which is assumed for a model that has not kept its runs


def quantity_of(model: Any) -> Quantity:
    return regressor_of(model)._quantity


def regressor_of(model: Any) -> SurrogateRegressor:
    """One of the package's regressors that predicts what the model does."""
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if isinstance(model, SurrogateRegressor):
        return model
    if isinstance(model, FrozenEstimator):
        return regressor_of(model.estimator)
    if hasattr(model, "best_estimator_"):
        return regressor_of(model.best_estimator_)
    if isinstance(model, TransformedTargetRegressor):
        return _of_transformed_target(model)
    if isinstance(model, Pipeline):
        return _of_pipeline(model)
    raise TypeError(
        "Expected a fitted Emulator, AutoPCE or RotatedSparsePCE, or HermiteFeatures with a linear model, alone or in "
        f"a pipeline, a search or a TransformedTargetRegressor; got {type(model).__name__}."
    )


def _of_transformed_target(model: TransformedTargetRegressor) -> SurrogateRegressor:
    inner = regressor_of(model.regressor_)
    source = inner._quantity
    transformer = model.transformer_
    after = simplified(Step(transformer, "inverse_transform"), len(source.output_names))
    n_outputs = transformer.n_features_in_
    is_vector = n_outputs == 1 and np.ndim(model.predict(inner._as_given(source.typical))) == 1
    names = numbered_names(n_outputs, is_vector)
    return DerivedRegressor._of(with_outputs(source, after, names, is_vector), hasattr(inner, "feature_names_in_"))


def _of_pipeline(pipeline: Pipeline) -> SurrogateRegressor:
    *steps, last = _flattened(pipeline)
    inner = (
        _of_linear_model(steps.pop(), last, steps)
        if steps and isinstance(steps[-1], HermiteFeatures)
        else regressor_of(last)
    )
    quantity = inner._quantity
    names = getattr(pipeline, "feature_names_in_", None)
    if quantity.inputs.fields:
        if steps:
            raise ValueError("The pipeline changes the values of a field. Ask its last step, or fit that on the field.")
        return inner
    _check_names(quantity.inputs, names, steps)
    has_encoder = bool(steps) and encodes(steps[0])
    for stage in reversed(_stages(steps[has_encoder:], len(quantity.inputs.marginals))):
        quantity = _with_step_in_front(quantity, *stage)
    if has_encoder:
        quantity = with_encoder(quantity, steps[0])
    is_rescaled = steps and not isinstance(quantity.parts[0].function, Mapped)
    inputs = _estimated_again(quantity) if is_rescaled and inner.inputs == "auto" else quantity.inputs
    if names is not None:
        inputs = reordered(inputs, list(range(len(inputs.marginals))), list(names))
    quantity = replace(quantity, inputs=inputs)
    if isinstance(quantity.parts[0].function, Mapped):
        return DerivedRegressor._of(quantity, names is not None)
    return inner._holding(quantity, names is not None)


def _estimated_again(quantity: Quantity) -> JointDistribution:
    """The distribution estimated from the unscaled runs, since a scaler hides that they are normal or lognormal.

    Discrete values stay exact, and an input that the model takes in logarithms keeps its lower bound.
    """
    if len(quantity.coverage.places) < (quantity.n_runs or np.inf):  # only a part of the runs was kept
        return quantity.inputs
    marginals = enumerate(quantity.inputs.marginals)
    kept: Any = {i: each for i, each in marginals if isinstance(each, Discrete) or default_warp(each) == LOG}
    return estimate_inputs(np.unique(quantity.runs, axis=0), quantity.runs, quantity.inputs.names, kept)


def _flattened(pipeline: Pipeline) -> list[Any]:
    steps = [step for _, step in pipeline.steps if step is not None and step != "passthrough"]
    steps = [step.estimator if isinstance(step, FrozenEstimator) else step for step in steps]
    return [each for step in steps for each in (_flattened(step) if isinstance(step, Pipeline) else [step])]


def _of_linear_model(features: HermiteFeatures, model: Any, steps: list[Any]) -> SurrogateRegressor:
    """The regressor for `HermiteFeatures` and a linear model. `steps` are the pipeline's steps before the features."""
    linear = model if hasattr(model, "coef_") else getattr(model, "best_estimator_", model)
    coef = np.atleast_2d(getattr(linear, "coef_", ()))
    d = features.n_features_in_
    if coef.shape[1] != features.n_output_features_:
        raise TypeError(f"HermiteFeatures must be followed by a linear model, and {type(model).__name__} is none.")
    varies = features.powers_.any(axis=1)
    constant = coef[:, ~varies].sum(axis=1) + np.ravel(getattr(linear, "intercept_", 0.0))
    used = varies & coef.any(axis=0)
    powers = np.vstack([np.zeros((1, d), int), features.powers_[used]])
    expansion = Expansion(np.column_stack([constant, coef[:, used]]), powers)
    n = len(coef)
    is_vector = np.ndim(linear.coef_) == 1
    inputs = build_inputs(_marginals_after(steps[-1] if steps else None, d), None, None, estimated=bool(steps))
    low, high = inputs.at_own_scores(np.outer([-USUAL_SCORE, USUAL_SCORE], np.ones(d)))
    quantity = Quantity(
        inputs=inputs,
        parts=(Part(np.arange(n), expansion),),
        output_names=numbered_names(n, is_vector),
        is_vector=is_vector,
        spread=np.linalg.norm(coef[:, used], axis=1),
        error=None,
        coverage=Coverage(low, high, np.empty(0)),
        history=[],
    )
    return DerivedRegressor._of(quantity, has_names=False)


def _marginals_after(step: Any, d: int) -> list[Any]:
    """The marginals of a step's result: standard normal, as the features assume, unless the step shows otherwise."""
    if isinstance(step, MinMaxScaler):
        return [stats.uniform(step.feature_range[0], np.ptp(step.feature_range))] * d
    if isinstance(step, PCA) and not step.whiten:
        return [stats.norm(0, std) for std in np.sqrt(step.explained_variance_)]
    is_partial = isinstance(step, StandardScaler) and not (step.with_mean and step.with_std)
    if is_partial or isinstance(step, MaxAbsScaler | RobustScaler):
        raise ValueError(
            f"{step!r} does not make the inputs standard normal, so their distribution is unknown. Put "
            "StandardScaler() before HermiteFeatures."
        )
    return [STANDARD_NORMAL] * d


def _check_names(inputs: JointDistribution, names: Any, steps: list[Any]) -> None:
    """Refuse named distributions that went to the wrong columns, because a step dropped the columns' names."""
    if names is None or inputs.names is None or inputs.estimated or not steps:
        return
    if set(inputs.names) == set(names) and inputs.names != tuple(names) and not hasattr(steps[0], "transformers_"):
        raise ValueError(
            "The pipeline hides the columns' names from the regressor, so the distributions of "
            f"{listed(inputs.names)} went by position to the columns {listed(names)}. Call "
            "set_output(transform='pandas') on it, and fit again."
        )


def _stages(steps: list[Any], d: int) -> list[tuple[Any, Map]]:
    """Each step with its map. A step that knows its inputs' distribution is merged with the steps after it.

    A step that does not state its number of inputs is taken to have the regressor's, `d`.
    """
    stages: list[tuple[Any, Map]] = []
    for step in steps:
        each = simplified(Step(step), getattr(step, "n_features_in_", d))
        if stages and _surrogate_inside(stages[-1][0]):
            step, before = stages.pop()
            each = chained(before, each)
        stages.append((step, each))
    return stages


def _surrogate_inside(step: Any) -> Quantity | None:
    """The surrogate that a step such as `ActiveSubspace` has fitted to its inputs, or None."""
    fitted = getattr(step, "estimator_", None)
    fitted = getattr(fitted, "best_estimator_", fitted)
    return fitted._quantity if isinstance(fitted, SurrogateRegressor) else None


def _with_step_in_front(source: Quantity, step: Any, before: Map) -> Quantity:
    """The model `source` as a function of the inputs of `step`, whose map is `before`."""
    is_plain = not isinstance(source.parts[0].function, Mapped) and not source.inputs.categorical
    if known := _surrogate_inside(step):
        if known.inputs.categorical:
            raise ValueError(
                f"{type(step).__name__} has categorical inputs. Ask its estimator_ in place of the pipeline."
            )
        return with_inputs_mapped(source, before, known.inputs, known.coverage)
    if isinstance(before, Affine) and before.only_scales and is_plain:
        return Rescaling(before).quantity(source)
    return with_inputs_mapped(source, before, *_traced_back(source, step, before))


def _traced_back(source: Quantity, step: Any, before: Map) -> tuple[JointDistribution, Coverage]:
    """The distribution of a step's inputs, and where their runs lay."""
    inputs = source.inputs
    d = getattr(step, "n_features_in_", len(source.inputs.marginals))
    if isinstance(before, Affine) and (np.count_nonzero(before.matrix, axis=0) == 1).all():
        return _of_picked_columns(source, before)
    back = inverse(step, before) if d == len(inputs.marginals) and not inputs.categorical else None
    if back and _acts_on_each_column(back, source):
        tables = back(inputs.at_own_scores(np.outer(SCORES[np.abs(SCORES) <= 6], np.ones(d))))
        tables = np.pad(tables, (((len(SCORES) - len(tables)) // 2,) * 2, (0, 0)), mode="edge")
        marginals = [Marginal(TABLE, tuple(table)) for table in tables.T]
        low, high = back(np.array([source.coverage.low, source.coverage.high]))
        coverage = Coverage.of(back(source.runs)) if source.has_runs else Coverage(low, high, np.empty(0))
        return reordered(inputs.with_distribution(marginals, inputs.correlation), list(range(d)), None), coverage
    if back and source.has_runs:
        runs = back(source.runs)
        return estimate_inputs(runs, runs, None, {}), Coverage.of(runs)
    if isinstance(step, PCA):  # of the directions that it dropped, it knows only the mean variance
        std = np.sqrt(step.get_covariance().diagonal())
        marginals = [stats.norm(*pair) for pair in zip(step.mean_, std)]
        inputs = build_inputs(marginals, step.get_covariance() / np.outer(std, std), None, estimated=True)
        return inputs, Coverage(step.mean_ - USUAL_SCORE * std, step.mean_ + USUAL_SCORE * std, np.empty(0))
    raise ValueError(
        f"The step {type(step).__name__} cannot be undone, so the distribution of the pipeline's inputs is unknown. "
        "Fit the regressor on the original inputs; or pass pipeline[-1] to work with the changed ones."
    )


def _of_picked_columns(source: Quantity, before: Affine) -> tuple[JointDistribution, Coverage]:
    """The distribution and the coverage before a step that only picks and scales columns. A dropped column is zero."""
    d, k = before.matrix.shape
    column = np.abs(before.matrix).argmax(axis=0)
    factor = before.matrix[column, np.arange(k)]
    if len(set(column)) < k or (factor < 0).any() or source.inputs.categorical:
        raise ValueError(
            "The pipeline repeats, reverses or encodes a column. Fit the regressor on the original inputs."
        )
    own = source.inputs
    marginals = [Marginal(TABLE, (0, 0))] * d
    correlation = np.eye(d)
    for i, marginal, scale, offset in zip(column, own.marginals, 1 / factor, before.offset):
        marginals[i] = rescaled(marginal, scale, -offset * scale)
    correlation[np.ix_(column, column)] = np.eye(k) if own.correlation is None else own.correlation
    box = source.coverage
    picks = np.eye(d)[column]
    low, high = (((ends - before.offset) / factor) @ picks for ends in (box.low, box.high))
    return build_inputs(marginals, correlation, None, estimated=own.estimated), Coverage(low, high, box.places @ picks)


def _acts_on_each_column(back: Map, source: Quantity) -> bool:
    """Whether each column of the map's result increases with the same column of its argument, and with no other."""
    center, higher = source.inputs.at_own_scores(np.outer([0, 1], np.ones(len(source.inputs.marginals))))
    changes = back(center + np.diag(higher - center)) - back(center[None])
    return bool(np.array_equal(np.sign(changes), np.diag(np.sign(higher - center))))
