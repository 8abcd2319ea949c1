"""Sequential Monte Carlo from a standard normal prior to the posterior, through a likelihood whose noise falls.

The particles live on islands that never exchange any. The islands serve as chains: where they disagree, the
sampler has not converged. Each half of them moves by a proposal that is fitted to the other half. One that is fitted
to the particles it moves overrates their places, most of all in a small mode, and so drains that mode.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from .._utils.types import Array
from .convergence import effective_size
from .likelihood import Likelihood
from .proposal import Proposal

ISLANDS, PARTICLES = 16, 64  # on each
SURVIVORS = 0.5  # the effective share of the particles that each rise in the power leaves
LEAST_RISE = -7.0  # of the power, as a logarithm of its share: it only brackets the search for the rise
MOST_STAGES = 150  # each narrows the posterior by a fixed factor, so this is far past the precision of a float
MEMORY = 0.3  # moves go on until the particles' correlation with where they were is down to this
SHORT, SHORT_SHARE = 0.2, 0.3  # steps this much shorter free a particle from a tail that the proposal lacks
WANTED, FEWEST_ROUNDS, MOST_ROUNDS = 1000, 4, 12  # effective samples, and rounds of moves that each give a sample
MOST_AXES = 40  # that a mixture follows; its fit needs many particles for each
INFORMED = 0.05  # a direction in which the likelihood's information is below this is left to the prior


class Sampler:
    """A sampler of the posterior under one likelihood.

    `hidden` is added to the Fisher information, for directions that matter but have no slope.
    """

    def __init__(self, likelihood: Likelihood, hidden: Array, most_moves: int, rng: np.random.Generator) -> None:
        self.likelihood = likelihood
        self.hidden = hidden
        self.most_moves = most_moves
        self.rng = rng
        self.u = rng.standard_normal((ISLANDS * PARTICLES, likelihood.size))
        self.statistics = likelihood.statistics(self.u)
        self.power = 0.0
        self.step = 0.7
        self.jumps = 0.9
        self.last: Proposal | None = None

    def draft(self) -> Array:
        """The particles, of shape (islands, particles, size). They follow the posterior once `power` is one."""
        for _ in range(MOST_STAGES):
            self._raise_power()
            self._move(self._proposals())
            if self.power == 1:
                break
        return self.u.reshape(ISLANDS, PARTICLES, -1).copy()

    def run(self) -> Array:
        """Chains of the posterior: the draft, and then as many moves as the wanted effective sample size needs."""
        self.draft()
        rounds: list[Array] = []
        while len(rounds) < MOST_ROUNDS:
            self._move(self._proposals())  # fitted anew, since a small mode may gain its share only now
            rounds.append(self.u.reshape(ISLANDS, PARTICLES, -1).copy())
            if len(rounds) >= FEWEST_ROUNDS and effective_size(_as_chains(rounds)).min() >= WANTED:
                break
        return _as_chains(rounds)

    def _raise_power(self) -> None:
        """Raise the likelihood's power until the effective share of the particles is `SURVIVORS`, and resample each
        island.
        """
        before = self.likelihood.tempered(self.statistics, self.power)

        def gains(log_rise: float) -> Array:
            return self.likelihood.tempered(self.statistics, self.power + np.exp(log_rise)) - before

        def surplus(log_rise: float) -> float:
            return float(1 / np.sum(softmax(gains(log_rise)) ** 2) / len(before) - SURVIVORS)

        rest = np.log1p(-self.power)
        is_last = surplus(rest) >= 0
        least = min(np.log(self.power), rest) + LEAST_RISE if self.power else -700
        log_rise = rest if is_last else least if surplus(least) <= 0 else brentq(surplus, least, rest, xtol=0.02)
        ends = softmax(gains(log_rise).reshape(ISLANDS, PARTICLES), axis=1).cumsum()
        self.power = 1.0 if is_last else min(self.power + np.exp(log_rise), 1.0)
        spokes = np.arange(len(before)) + self.rng.random(ISLANDS).repeat(PARTICLES)
        chosen = np.minimum(np.searchsorted(ends, spokes / PARTICLES), len(before) - 1)
        self.u = self.u[chosen]
        self.statistics = self.statistics[chosen]

    def _proposals(self) -> list[Proposal]:
        """A proposal for each half of the particles, fitted to the other half."""
        sizes, axes = np.linalg.eigh(self.likelihood.information(self.u[::PARTICLES], self.power) + self.hidden)
        count = int(np.clip(np.sum(sizes > INFORMED), 1, MOST_AXES))
        proposals = []
        for u in np.split(self.u, 2)[::-1]:
            labels = self.last.labels(u) if self.last else np.zeros(len(u), int)
            self.last = Proposal(u, axes[:, -count:], labels, self.rng)
            proposals.append(self.last)
        return proposals

    def _move(self, proposals: list[Proposal]) -> None:
        """Metropolis-Hastings moves, until the particles have forgotten where they were.

        Independent jumps set the modes' shares right, and local steps work where jumps do not. The share of jumps and
        the length of the steps adapt to their acceptance rates.
        """

        def merit_of(u: Array, statistics: Array) -> Array:
            heights = self.likelihood.tempered(statistics, self.power)
            return heights - np.concatenate(list(map(Proposal.over_prior, proposals, np.split(u, 2))))

        rng = self.rng
        memory = np.ones(len(self.u))
        merit = merit_of(self.u, self.statistics)
        for _ in range(self.most_moves):
            jumps = rng.random(len(memory)) < self.jumps
            step = np.where(jumps, 1, self.step * np.where(rng.random(len(memory)) < SHORT_SHARE, SHORT, 1))
            halves = zip(proposals, np.split(self.u, 2), np.split(step, 2))
            trial = np.vstack([proposal.moved(u, own, rng) for proposal, u, own in halves])
            statistics = self.likelihood.statistics(trial)
            trial_merit = merit_of(trial, statistics)
            taken = trial_merit - merit > -rng.exponential(size=len(memory))
            self.u[taken] = trial[taken]
            self.statistics[taken] = statistics[taken]
            merit[taken] = trial_merit[taken]
            memory[taken] *= np.sqrt(1 - step[taken] ** 2)
            self.jumps = float(np.clip(5 * taken[jumps].mean(), 0.2, 0.9))
            self.step = float(min(self.step * np.exp(2 * (taken[~jumps].mean() - 0.3)), 0.95))
            if memory.mean() < MEMORY:
                break


def _as_chains(rounds: list[Array]) -> Array:
    """A chain for each island, in which each particle's states follow each other and so show their autocorrelation."""
    return np.stack(rounds, axis=2).reshape(ISLANDS, -1, rounds[0].shape[2])
