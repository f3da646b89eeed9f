"""Gradient descent for the tools' small networks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]


class Adam:
    """Scales each weight's step by the size of its own gradients (Kingma and Ba)."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self._steps = weights, 0
        self._mean, self._square = np.zeros_like(weights), np.zeros_like(weights)

    def step(self, gradient: Floats, rate: float | Floats) -> None:
        """Move the weights, in place."""
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += max(0.01, 1 / self._steps) * (gradient * gradient - self._square)
        self.weights -= rate * self._mean / (np.sqrt(self._square) + 1e-12)


class Muon:
    """Steps along the momentum with all its singular values made 1, which trains a hidden layer faster than Adam."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self._mean = weights, np.zeros_like(weights)

    def step(self, gradient: Floats, rate: float) -> None:
        """Move the weights, a matrix with more rows than columns, in place."""
        self._mean += 0.07 * (gradient - self._mean)
        direction = self._mean + 0.07 * (gradient - self._mean)
        values, vectors = np.linalg.eigh(direction.T @ direction)
        self.weights *= 1 - 0.02 * rate
        self.weights -= rate * direction @ (vectors / np.sqrt(values.clip(0) + 1e-4 * values[-1] + 1e-30)) @ vectors.T


def rate_at(step: int, steps: int) -> float:
    """The share of the full rate of learning: it rises briefly, and then falls in a line to nothing."""
    return min((step + 1) / 50, 1 - step / steps)
