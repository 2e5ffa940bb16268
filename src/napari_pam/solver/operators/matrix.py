"""An operator that the caller brings."""

import hashlib
import math
from typing import TYPE_CHECKING, Self

import numpy as np

from .base import Mapper, Operator, in_turn

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

#: The power method comes from below. So many rounds bring it well within this factor.
ROUNDS, SAFETY = 40, 1.1


class Matrix(Operator):
    """A SciPy `LinearOperator`, which maps flattened arrays."""

    def __init__(self, matrix: "LinearOperator") -> None:
        if np.dtype(matrix.dtype).kind == "c":
            raise TypeError("the operator is complex, and only a real one is supported")
        self._matrix, self.shape = matrix, tuple(map(int, matrix.shape))
        rng = np.random.default_rng(0)
        y, x = (rng.standard_normal(length) for length in matrix.shape)
        try:
            there, back = self.forward(x.copy()), self.adjoint(y.copy())
        except NotImplementedError:
            raise ValueError("the operator needs its adjoint: give it an rmatvec") from None
        if not (np.isfinite(there).all() and np.isfinite(back).all() and there.any()):
            raise ValueError("the operator is zero, or gives values that are not finite")
        if abs(np.sum(there * y) - np.sum(x * back)) > 1e-3 * (_norm(there) + _norm(back)):
            raise ValueError("the operator's rmatvec is not the adjoint of its matvec")

        self.fingerprint = hashlib.sha256(there.tobytes()).hexdigest()[:16]
        for _ in range(ROUNDS):
            x = self.adjoint(self.forward(x / _norm(x)))
        self._gain = SAFETY * _norm(x)

    def on(self, shape: tuple[int, ...], real: np.dtype) -> Self:
        """As an `inverse.OperatorFactory`."""
        return self

    def forward(self, x: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return np.array(self._matrix.matvec(x.ravel()), x.dtype)

    def adjoint(self, y: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return np.array(self._matrix.rmatvec(y.ravel()), y.dtype)

    def bound(self, weight: np.ndarray, each: Mapper = in_turn) -> np.ndarray:
        return np.full(self.shape[1], self._gain * weight.max(), weight.dtype)


def _norm(x: np.ndarray) -> float:
    return math.sqrt(np.sum(x * x))  # BLAS would round differently on other threads
