"""The Gaussian copula: inputs are correlated through their normal scores.

An input's share is the chance of a smaller value, and its score is the standard normal's quantile
of that share. Every array here has a line for each input, and a column for each sample.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from jitvendor.config.correlations import Correlations

_SLACK = 1e-10
"""Correlations are weakened by this share, so that a perfect one can be factorised too."""
_LEAST_SHARE = 2.0**-50


class Copula:
    """Of one set of linked inputs."""

    def __init__(self, lines: list[int], matrix: np.ndarray) -> None:
        """`lines` are their places among all inputs, and `matrix` their scores' correlations."""
        self.lines = lines
        self._matrix = (1 - _SLACK) * matrix + _SLACK * np.eye(len(lines))
        self._factor = np.linalg.cholesky(self._matrix)

    def scores(self, independent_shares: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        scores = np.zeros(independent_shares.shape)
        # Not a matrix product, whose last digit depends on how many samples are read at once.
        for at, independent in enumerate(ndtri(independent_shares)):
            scores[at:] += self._factor[at:, at, None] * independent
        return scores

    def between(
        self, start: np.ndarray, end: np.ndarray, order: np.ndarray
    ) -> Iterator[np.ndarray]:
        """The scores on the way from one independent sample to another, both included.

        At each step one more input takes its score in `end`: the one whose line `order` gives, for
        that step and sample. The inputs yet to come follow it by their regression on it, so every
        point on the way is a fair draw given the inputs that have arrived. The regressions are the
        columns of the Cholesky factor for the sample's own order.
        """
        samples, scores = np.arange(start.shape[1]), start
        factor = np.empty((len(order) - 1, *start.shape))
        yield start
        for step, line in enumerate(order[:-1]):
            explained = np.einsum("kis,ks->is", factor[:step], factor[:step, line, samples])
            covariance = self._matrix.take(line, axis=1) - explained
            sd = np.sqrt(np.maximum(covariance[line, samples], _SLACK))
            factor[step] = covariance / sd
            scores = scores + factor[step] * ((end[line, samples] - scores[line, samples]) / sd)
            yield scores
        yield end


def copulas_of(correlations: Correlations, inputs: Sequence[str]) -> list[Copula]:
    return [
        Copula([inputs.index(name) for name in names], correlations.of_scores(names))
        for names in correlations.linked
    ]


def shares_of(scores: np.ndarray) -> np.ndarray:
    """Strictly between 0 and 1."""
    from scipy.special import ndtr

    return np.clip(ndtr(scores), _LEAST_SHARE, 1 - _LEAST_SHARE)


def correlated(shares: np.ndarray, copulas: Sequence[Copula]) -> np.ndarray:
    """Independent shares, with the correlations put in. Other inputs keep theirs."""
    shares = shares.copy() if copulas else shares
    for copula in copulas:
        shares[copula.lines] = shares_of(copula.scores(shares[copula.lines]))
    return shares
