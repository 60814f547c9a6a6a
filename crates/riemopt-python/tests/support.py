import numpy as np


def symmetric(n, seed=0):
    r = np.random.default_rng(seed).standard_normal((n, n))
    return r + r.T


def definite(count, n, seed=0):
    r = np.random.default_rng(seed).standard_normal((count, n, 3 * n))
    return r @ r.mT / (3 * n)


class Quadratic:
    """xᵀAx, as an object that pickles."""

    def __init__(self, a):
        self.a = a

    def __call__(self, x):
        return x @ self.a @ x


def roofs(count):
    return [np.array([[-1, 0], [0, 0.2 + 0.1 * k], [0.5, 0.1], [1, 0]]) for k in range(count)]
