"""Linear problems with exponential cones, in the form that Clarabel takes.

An expression is a sparse matrix: a row for each of its entries, and a column for each variable.
"""

from collections.abc import Sequence
from typing import TypeAlias

import clarabel
import numpy as np
from scipy import sparse

from pipeline.base.arrays import Floats

Expression: TypeAlias = sparse.csr_array

_STEP_FRACTIONS = (0.99, 0.8, 0.5)  # shorter steps get past most of the places where exponential cones stall
_MOST_ITERATIONS = 500


def variables(vectors: int, length: int) -> list[Expression]:
    return [sparse.eye_array(length, vectors * length, k=i * length, format="csr") for i in range(vectors)]


def maximise(
    gain: Floats,
    limits: Sequence[tuple[Expression, float]],
    exponentials: Sequence[tuple[Expression, Expression]],
) -> Floats | None:
    """The variables with the most `gain @ variables`, or None if the solver does not converge.

    A limit (a, b) demands a ≤ b, and an exponential (a, b) demands exp(a) ≤ b.
    """
    exponents, ceilings = (sparse.vstack(side, format="csr") for side in zip(*exponentials, strict=True))
    count = exponents.shape[0]
    # Clarabel keeps bounds - rows @ variables in the cones. An exponential cone takes three rows: a, 1 and b.
    in_threes = np.arange(3 * count).reshape(3, count).T.ravel()
    cone_rows = sparse.vstack([-exponents, Expression(exponents.shape), -ceilings], format="csr")[in_threes]
    rows = sparse.vstack([*(expression for expression, _ in limits), cone_rows], format="csc")
    linear_bounds = np.concatenate([np.full(expression.shape[0], most) for expression, most in limits])
    bounds = np.concatenate([linear_bounds, np.tile([0.0, 1.0, 0.0], count)])
    cones = [clarabel.NonnegativeConeT(len(linear_bounds)), *[clarabel.ExponentialConeT()] * count]
    no_squares = sparse.csc_array((len(gain), len(gain)))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, _MOST_ITERATIONS
    for fraction in _STEP_FRACTIONS:
        settings.max_step_fraction = fraction
        solution = clarabel.DefaultSolver(no_squares, -gain, rows, bounds, cones, settings).solve()
        if solution.status == clarabel.SolverStatus.Solved:
            return np.array(solution.x)
    return np.array(solution.x) if solution.status == clarabel.SolverStatus.AlmostSolved else None
