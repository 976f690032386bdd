"""Bounds, priors and constraints, against closed forms and scipy's own solvers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq, lsq_linear, minimize_scalar

from tests.models.estimation.helper import column, found, linear_data, one_equation

FRAME, X = linear_data()
Y = FRAME.y.to_numpy()
FREE = np.linalg.lstsq(X, Y)[0]
SUM = np.array([0.0, 1, 1])


def fit(block="", parameters="c a b", frame=FRAME):
    return one_equation("y = c + a*x1 + b*x2", parameters, frame, block, diagnostics=False)


def values(result):
    return np.array(list(result.values.values()))


def test_a_binding_bound_is_named_and_has_no_standard_error():
    result = fit(parameters="c = 0\na = { value = 0, max = 0.5 }\nb = { value = 0, max = 5 }")
    expected = np.linalg.lstsq(X[:, [0, 2]], Y - 0.5 * X[:, 1])[0]
    assert values(result) == approx([expected[0], 0.5, expected[1]], rel=1e-9)
    assert result.passed
    assert list(found(result, "on_bound")) == ["a"]
    assert list(column(result, "basis")) == ["estimated", "bound", "estimated"]
    assert list(column(result, "std_error").isna()) == [False, True, False]


@given(st.integers(0, 1000), st.floats(-1, 1), st.floats(0.01, 1))
def test_bounded_estimates_agree_with_bounded_least_squares(seed, low, width):
    frame, design = linear_data(seed, periods=30)
    bounded = f"{{ min = {low}, max = {low + width} }}"
    result = fit(parameters=f"c = 0\na = {bounded}\nb = {bounded}", frame=frame)
    limits = ([-np.inf, low, low], [np.inf, low + width, low + width])
    assert result.passed
    assert values(result) == approx(lsq_linear(design, frame.y, limits, "bvls").x, abs=1e-7)


@given(st.integers(0, 1000), st.floats(-8, 8), st.floats(-8, 8))
def test_units_do_not_change_a_constrained_fit(seed, of_y, of_x):
    frame, _ = linear_data(seed, periods=30)
    plain = fit('constraints = ["a + b <= 1"]', frame=frame)
    y_unit, x_unit = 10**of_y, 10**of_x
    scaled = frame * [y_unit, x_unit, x_unit]
    result = fit(f'constraints = ["a + b <= {y_unit / x_unit}"]', frame=scaled)
    assert result.passed
    assert values(result) / y_unit * [1, x_unit, x_unit] == approx(values(plain), rel=1e-6)
    assert list(column(result, "basis")) == list(column(plain, "basis"))


def test_an_inequality_acts_as_an_equality_only_where_it_binds():
    binding = fit('constraints = ["0.2 <= a + b <= 1"]')
    assert values(binding) == approx(values(fit('constraints = ["a + b = 1"]')), rel=1e-9)
    assert list(found(binding, "on_bound")) == ["0.2 <= a + b <= 1"]
    slack = fit('constraints = ["0.2 <= a + b <= 2"]')
    assert values(slack) == approx(FREE, rel=1e-9)
    assert not slack.findings


def test_ordered_weights_that_all_tie():
    result = fit('constraints = ["a <= b", "b <= a", "a >= 0", "a + b <= 1", "2*a <= 1"]')
    assert result.passed
    assert values(result)[1:] == approx([0.5, 0.5], abs=1e-9)


def test_a_repeated_equality_does_no_harm():
    twice = fit('constraints = ["a + b = 1", "2*a + 2*b = 2"]')
    assert values(twice) == approx(values(fit('constraints = ["a + b = 1"]')), rel=1e-9)


def test_a_nonlinear_equality():
    def ssr(a):
        return np.var(Y - a * X[:, 1] - 0.2 / a * X[:, 2])

    result = fit('constraints = ["a*b = 0.2"]')
    expected = minimize_scalar(ssr, bounds=(0.1, 2), options={"xatol": 1e-10}).x
    assert result.passed
    assert values(result)[1:] == approx([expected, 0.2 / expected], rel=1e-5)


def test_an_inequality_on_data_holds_in_every_period():
    result = fit('constraints = ["c + a*x1 >= 0"]')
    assert result.passed
    assert (FREE[0] + FREE[1] * X[:, 1]).min() < 0
    assert (result.values["c"] + result.values["a"] * X[:, 1]).min() == approx(0, abs=1e-9)


def test_a_constraint_can_identify_what_the_data_do_not():
    result = one_equation("y = c + k*(a*x1 + b*x2)", "c k a b", FRAME, 'constraints = "a + b = 1"')
    assert result.passed
    assert result.values["k"] == approx(SUM @ FREE, rel=1e-6)


def test_constraints_that_contradict_each_other_fail():
    result = fit('constraints = ["a + b <= 1", "a >= 2", "b >= 0"]')
    assert result.status == "failed"
    assert "no values were found that satisfy" in found(result, "converged")["only"].message


def test_a_prior_gives_the_mixed_estimator():
    result = fit(parameters="c = 0\na = { prior = { mean = 0.2, sd = 0.05 } }\nb = 0")
    precision = np.diag([0, 1 / 0.05**2, 0])

    def posterior(variance):
        information = X.T @ X / variance + precision
        mean = np.linalg.solve(information, X.T @ Y / variance + precision @ [0, 0.2, 0])
        return mean, np.sqrt(np.diag(np.linalg.inv(information)))

    variance = brentq(lambda v: np.sum((Y - X @ posterior(v)[0]) ** 2) / 77 - v, 0.01, 10)
    assert values(result) == approx(posterior(variance)[0], rel=1e-5)
    assert list(column(result, "std_error")) == approx(posterior(variance)[1], rel=1e-5)
    assert list(column(result, "basis")) == ["estimated", "prior", "estimated"]


def test_con_counts_as_top_times_the_observations():
    result = fit('soft = [{ con = "a + b = 1", top = 0.5 }]')
    kappa = 0.5 * len(Y)
    expected = np.linalg.solve(X.T @ X + kappa * np.outer(SUM, SUM), X.T @ Y + kappa * SUM)
    assert values(result) == approx(expected, rel=1e-9)
    assert column(result, "std_error").isna().all()
    assert values(result.free) == approx(FREE, rel=1e-9)
    assert column(result.free, "std_error").notna().all()
    assert result.figures["y"]["ssr"] == approx(np.sum((Y - X @ expected) ** 2))


@pytest.mark.parametrize("weight", [1, 3])
def test_a_weight_moves_its_share_of_the_way(weight):
    result = fit(f'soft = [{{ con = "a + b = 1", weight = {weight} }}]')
    assert SUM @ values(result) == approx((SUM @ FREE + weight) / (1 + weight), rel=1e-9)


def test_a_nonlinear_target_reads_data_in_its_period():
    result = fit('soft = [{ con = "a*x1/(c + b) = 0.1", weight = 1e6, at = "1981Q2" }]')
    c, a, b = values(result)
    assert result.passed
    assert a * X[5, 1] / (c + b) == approx(0.1, abs=1e-4)


def test_a_rule_acts_only_where_it_is_broken():
    kept = fit('soft = [{ con = "0 <= a + b <= 2", top = 9 }]')
    assert kept.free is None
    assert column(kept, "std_error").notna().all()
    broken = fit('soft = [{ con = "0 <= a + b <= 1", margin = 0.1, weight = 1e6 }]')
    assert SUM @ values(broken) == approx(0.9, abs=1e-5)
    message = found(broken, "soft_constraint")["0 <= a + b <= 1"].message
    assert message == f"free {SUM @ FREE:.6g}, target 0.9, achieved 0.9"


def test_one_rule_can_set_off_another():
    rules = '{ con = "a + b <= 0.6", weight = 1e6 }, { con = "b >= 0.5", weight = 1e6 }'
    assert FREE[2] > 0.5
    assert values(fit(f"soft = [{rules}]"))[1:] == approx([0.1, 0.5], abs=1e-4)


@pytest.mark.parametrize("free", [False, True])
def test_sma_penalises_differences_of_the_lag_coefficients(free):
    frame, design = linear_data(slopes=(0.9, 0.1, 0.6, 0.2))
    equation = "y = c + w1*x1 + w2*x2 + w3*x3 + w4*x4"
    sma = f'sma = ["w1", "w2", "w3", "w4"], top = 2, free = {str(free).lower()}'
    result = one_equation(equation, "c w1 w2 w3 w4", frame, f"soft = [{{ {sma} }}]")
    rows = np.array([[0, 1, -2, 1, 0], [0, 0, 1, -2, 1], [0, 0, 0, 1, -2]])[: 2 if free else 3]
    expected = np.linalg.solve(design.T @ design + 160 * rows.T @ rows, design.T @ frame.y)
    assert values(result) == approx(expected, rel=1e-9)


def test_smoothing_can_wait_for_a_rule():
    def with_limit(limit):
        rule = f'{{ con = "a + b <= {limit}", top = 1 }}'
        return fit(f'soft = [{{ con = "a = b", top = 1e6, with_rules = true }}, {rule}]').values

    assert with_limit(2)["a"] == approx(FREE[1])
    assert with_limit(1)["a"] == approx(with_limit(1)["b"], abs=1e-5)


@pytest.mark.parametrize(("value", "status"), [(0.5, "passed"), (2, "failed")])
def test_a_constraint_on_a_fixed_parameter_is_still_checked(value, status):
    assert fit(f'constraints = "a <= 1"\nfix = {{ a = {value} }}').status == status


def test_smoothing_leaves_alone_the_coefficients_of_a_regressor_that_is_zero():
    equation = "y = c + a*x1 + w0*z + w1*z(-1)"
    smooth = 'soft = [{ sma = ["w0", "w1"], weight = 10 }]'
    result = one_equation(equation, "c a w0 w1", FRAME.assign(z=0.0), smooth)
    assert result.passed
    assert list(found(result, "zero_dummy")) == ["w0", "w1"]
