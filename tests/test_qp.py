"""Both solvers behind the library's quadratic programmes, against CVXPY's modelling of them."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import evlib
from evlib import _qp


@pytest.fixture(params=["PIQP", "Clarabel"])
def solve_qp(request, monkeypatch):
    if request.param == "PIQP":
        monkeypatch.delattr(_qp, "_by_clarabel")
    else:
        monkeypatch.setattr(_qp, "_PATIENCE", 1)
    return _qp.solve_qp


@pytest.mark.parametrize("seed", range(5))
def test_the_minimiser_and_its_multipliers(solve_qp, seed):
    rng = np.random.default_rng(seed)
    squares, linear = rng.uniform(0.1, 1, 12), rng.normal(0, 3, 12)
    equal, limited = rng.normal(size=(2, 12)), rng.normal(size=(4, 12))
    low, high = np.append(-np.inf, -rng.random(11)), np.append(rng.random(11), np.inf)
    least, most = np.array([-np.inf, -0.3, -0.2, -0.1]), np.array([0.1, 0.2, 0.3, np.inf])
    found = solve_qp(
        _qp.diagonal(squares),
        linear,
        (low, high),
        (sparse.csc_matrix(equal), np.zeros(2)),
        (sparse.csc_matrix(limited), least, most),
    )

    x = cp.Variable(12)
    rules = [equal @ x == 0, x[1:] >= low[1:], x[:-1] <= high[:-1]]
    rules += [limited[1:] @ x >= least[1:], limited[:-1] @ x <= most[:-1]]
    problem = cp.Problem(cp.Minimize(squares @ x**2 / 2 + linear @ x), rules)
    problem.solve(cp.OSQP, eps_abs=1e-10, eps_rel=1e-10)
    np.testing.assert_allclose(found.x, x.value, atol=1e-6)
    pull = found.on_equations @ equal + found.on_limits @ limited + found.on_bounds
    np.testing.assert_allclose(squares * found.x + linear + pull, 0, atol=1e-8)


def test_a_programme_with_no_solution_raises():
    too_much = sparse.csc_matrix([[1.0, 1.0]]), np.array([3.0])
    with pytest.raises(evlib.SolverError, match="Infeasible"):
        _qp.solve_qp(_qp.diagonal(np.ones(2)), np.zeros(2), (np.zeros(2), np.ones(2)), too_much)


def test_a_matrix_is_built_from_its_entries():
    entries = [([1.0, 2.0], [1, 0], [2, 2]), ([3.0], [1], [0])]
    assert _qp.from_entries(entries, (2, 4)).toarray().tolist() == [[0, 0, 2, 0], [3, 0, 1, 0]]
