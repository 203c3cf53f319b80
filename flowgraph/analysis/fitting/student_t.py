"""A multivariate Student's t fitted to points, from which samplers propose new ones."""

from __future__ import annotations

from typing import Any

import numpy as np

_DEGREES_OF_FREEDOM = 5


class StudentT:
    """Its centre and scale are the mean and covariance of `(points, unknowns)` points."""

    def __init__(self, points: np.ndarray, weights: np.ndarray | None = None) -> None:
        self.centre = np.average(points, axis=0, weights=weights) if points.size else np.zeros(0)
        size = len(self.centre)
        covariance = np.cov(points.T, aweights=weights).reshape(size, size) if size else np.eye(0)
        self.cholesky = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-30))

    def sample(self, count: int, random: Any) -> np.ndarray:
        shrink = random.chisquare(_DEGREES_OF_FREEDOM, (count, 1)) / _DEGREES_OF_FREEDOM
        scores = random.standard_normal((count, len(self.centre))) / np.sqrt(shrink)
        return self.centre + scores @ self.cholesky.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant that depends only on the number of unknowns."""
        distance = (((points - self.centre) @ np.linalg.inv(self.cholesky).T) ** 2).sum(axis=1)
        power = (_DEGREES_OF_FREEDOM + len(self.centre)) / 2
        volume = np.log(np.diag(self.cholesky)).sum()
        return -power * np.log1p(distance / _DEGREES_OF_FREEDOM) - volume

    def __call__(self, points: np.ndarray, random: Any) -> tuple[np.ndarray, np.ndarray]:
        """An independence proposal for emcee: new points, and the log of each Hastings ratio."""
        proposed = self.sample(len(points), random)
        return proposed, self.log_density(points) - self.log_density(proposed)
