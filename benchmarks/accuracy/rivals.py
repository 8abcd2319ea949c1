"""The peers, each set up as a careful user would. Each fits a case and returns a function that predicts."""

import warnings
from dataclasses import replace
from math import comb

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor, VotingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

MOST_TERMS = 6000


def openturns_lars(case):
    """LARS on the polynomials of the true distribution, with terms and degree by corrected leave-one-out error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    marginals, families = zip(*map(_openturns_marginal, case.distributions))
    distribution, products = ot.JointDistribution(marginals), ot.OrthogonalProductPolynomialFactory(families)
    d, results = len(marginals), []
    for size in (comb(d + degree, d) for degree in range(1, 15 if d <= 3 else 7)):
        if size <= MOST_TERMS:
            lars = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
            strategies = ot.FixedStrategy(products, size), ot.LeastSquaresStrategy(lars)
            chaos = ot.FunctionalChaosAlgorithm(case.X, case.y[:, None], distribution, *strategies)
            chaos.run()
            results.append(chaos.getResult())
    metamodel = min(results, key=lambda result: min(result.getErrorHistory())).getMetaModel()
    return lambda X: np.ravel(metamodel(X))


def _openturns_marginal(marginal):
    import openturns as ot

    if marginal.dist.name == "uniform":
        return ot.Uniform(*map(float, marginal.support())), ot.LegendreFactory()
    if marginal.dist.name == "lognorm":
        return ot.LogNormal(float(np.log(marginal.median())), float(marginal.args[0])), ot.HermiteFactory()
    return ot.Normal(float(marginal.mean()), float(marginal.std())), ot.HermiteFactory()


def gaussian_process(case):
    """A squared-exponential kernel with a nugget, on standardised inputs; lognormal ones in logs.

    Each input has its own length scale, unless the kernel's gradient would pass ten million entries.
    """
    n, d = case.X.shape
    logs = np.array([distribution.dist.name == "lognorm" for distribution in case.distributions])
    length = 2 * np.sqrt(d) * (np.ones(d) if d * n * n < 1e7 else 1)
    signal = kernels.ConstantKernel(1, (1e-2, 1e6)) * kernels.RBF(length, (0.1, 1e4))
    model = make_pipeline(
        FunctionTransformer(lambda X: np.log(X, out=X.copy(), where=logs)),
        StandardScaler(),
        GaussianProcessRegressor(signal + kernels.WhiteKernel(1e-2, (1e-10, 1)), normalize_y=True),
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.fit(case.X, case.y).predict


def botorch_matern(case):
    """BoTorch's Matérn 5/2 with its length priors, a free amplitude, and noise that may fall to almost nothing."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.utils.gpytorch_modules import get_covar_module_with_dim_scaled_prior
    from gpytorch import ExactMarginalLogLikelihood, constraints, kernels, likelihoods

    torch.manual_seed(0)
    torch.set_num_threads(1)
    to_cube = MinMaxScaler().fit(case.X).transform
    noise = likelihoods.GaussianLikelihood(noise_constraint=constraints.GreaterThan(1e-7)).initialize(noise=1e-2)
    matern = kernels.ScaleKernel(get_covar_module_with_dim_scaled_prior(case.X.shape[1], use_rbf_kernel=False))
    mean, std = case.y.mean(), case.y.std()
    runs = torch.tensor(to_cube(case.X)), torch.tensor((case.y[:, None] - mean) / std)
    model = SingleTaskGP(*runs, likelihood=noise, covar_module=matern)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(noise, model))

    @torch.no_grad()
    def predict(X):
        parts = torch.tensor(to_cube(X)).split(500)
        return mean + std * np.concatenate([model.posterior(part).mean.numpy()[:, 0] for part in parts])

    return predict


def botorch_on_logs(case):
    """None where y changes sign."""
    sign = np.sign(case.y[0])
    if not (sign * case.y > 0).all():
        return None
    predict = botorch_matern(replace(case, y=np.log(sign * case.y)))
    return lambda X: sign * np.exp(predict(X))


def trees(case):
    """Extremely randomised and boosted trees, averaged."""
    extra = ExtraTreesRegressor(200, random_state=0)
    boosted = GradientBoostingRegressor(learning_rate=0.05, n_estimators=300, subsample=0.7, random_state=0)
    return VotingRegressor([("extra", extra), ("boosted", boosted)]).fit(case.X, case.y).predict


def network(case):
    """Three small tanh networks, averaged."""
    settings = {"hidden_layer_sizes": (24, 12), "activation": "tanh", "solver": "lbfgs", "alpha": 0.03, "max_iter": 600}
    three = VotingRegressor([(str(seed), MLPRegressor(**settings, random_state=seed)) for seed in range(3)])
    model = TransformedTargetRegressor(make_pipeline(StandardScaler(), three), transformer=StandardScaler())
    return model.fit(case.X, case.y).predict
