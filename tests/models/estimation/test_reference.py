"""The estimators against gretl, statsmodels and NIST, through ordinary model text."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.models.estimation.helper import column, estimate, one_equation, quarterly

KLEIN = """
frequency = "annual"
[parameters]
a0 = 0
a1 = 0
a2 = 0
a3 = 0
b0 = 0
b1 = 0
b2 = 0
b3 = 0
c0 = 0
c1 = 0
c2 = 0
c3 = 0
r = 0
[equations]
C = "C = a0 + a1*P + a2*P(-1) + a3*W"
I = "I = b0 + b1*P + b2*P(-1) + b3*K(-1)"
Wp = "Wp = c0 + c1*X + c2*X(-1) + c3*A"
[identities]
W = "W = Wp + Wg"
X = "X = C + I + G"
P = "P = X - T - Wp"
K = "K = K(-1) + I"
[estimate.klein]
"""
INSTRUMENTS = 'instruments = ["1", "P(-1)", "K(-1)", "X(-1)", "A", "T", "Wg", "G"]'
NIST = ["Misra1a", "Chwirut2", "Kirby2", "MGH17", "Thurber"]
NIST += ["MGH09", "Rat43", "BoxBOD", "Eckerle4", "Bennett5"]


@pytest.fixture(scope="module")
def reference(shared):
    def read(name):
        path = shared / "reference" / name
        return json.loads(path.read_text()) if name.endswith("json") else pd.read_csv(path)

    return read


@pytest.fixture(scope="module")
def klein(reference):
    frame = reference("klein.csv")
    frame.index = pd.period_range("1920", periods=len(frame), freq="Y")

    def run(*settings, equations=("C",)):
        text = "\n".join([KLEIN, f"equations = {list(equations)}", *settings])
        result = estimate(text, frame.astype(float)).block("klein")
        assert result.passed, result.summary()
        return result

    return run


@pytest.fixture(scope="module")
def consumption(reference):
    return reference("klein_consumption.json")


def assert_estimates(result, values, std_errors, tolerance):
    assert list(column(result, "value")) == approx(list(values), rel=tolerance, abs=0)
    assert list(column(result, "std_error")) == approx(list(std_errors), rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("name", "instruments", "tolerance"),
    [
        ("ols", "", 1e-8),
        ("2sls", INSTRUMENTS, 1e-8),
        ("sur", "", 1e-6),
        ("3sls", INSTRUMENTS, 1e-6),
        ("iterated_sur", "", 1e-5),
        ("iterated_3sls", INSTRUMENTS, 1e-5),
        ("fiml", INSTRUMENTS, 1e-4),
        ("fiml", "", 1e-4),
    ],
)
def test_klein_by_each_method(klein, reference, name, instruments, tolerance):
    method = name.removeprefix("iterated_")
    iterate = "iterate = true" * (method != name)
    result = klein(f'method = "{method}"', instruments, iterate, equations=("C", "I", "Wp"))
    expected = reference("klein_estimates.csv").query("method == @name")
    assert_estimates(result, expected.coefficient, expected.std_error, tolerance)
    assert result.sample == "1921:1941"

    system = reference("klein_system.json")
    errors = result.residuals.pivot(index="period", columns="equation", values="residual")
    covariance = (errors.T @ errors).to_numpy() / 21
    assert covariance == approx(np.array(system["residual_covariance"][name]), rel=tolerance)
    if name in system["log_likelihood"]:
        likelihood = result.figures["C"]["system_log_likelihood"]
        assert likelihood == approx(system["log_likelihood"][name], rel=1e-8)


def test_fit_statistics(klein, consumption):
    ours = {"r_squared": "r2", "adj_r_squared": "adjusted_r2", "residual_rho": "rho"}
    ours["f_statistic"] = "f"
    figures = klein().figures["C"]
    for name, value in consumption["fit"].items():
        assert figures[ours.get(name, name)] == approx(value, rel=1e-7), name


def test_every_diagnostic(klein, consumption):
    ours = {
        "reset_squares": ("reset", 1),
        "reset_squares_cubes": ("reset_cubes", 1),
        "breusch_pagan_koenker": ("koenker", 1),
        "chow_1931": ("chow", 1),
    }
    for lags in (1, 2, 4):
        ours[f"arch_{lags}"] = "arch", lags
        ours[f"breusch_godfrey_{lags}_lm"] = "breusch_godfrey", lags
        ours[f"breusch_godfrey_{lags}_f"] = "breusch_godfrey_f", lags
    figures = {n: klein(f"test_lags = {n}", 'chow = "1931"').figures["C"] for n in (1, 2, 4)}
    for test, expected in consumption["tests"].items():
        name, lags = ours.get(test, (test, 1))
        assert figures[lags][name] == approx(expected["statistic"], rel=1e-7), test
        assert figures[lags][f"{name}_p"] == approx(expected["p_value"], rel=1e-7), test


@pytest.mark.parametrize(
    ("name", "settings"),
    [("hc1", 'covariance = "robust"'), ("hac_bartlett_lag2", 'covariance = "hac"\nhac_lags = 2')],
)
def test_robust_standard_errors(klein, consumption, name, settings):
    expected = consumption["robust_std_errors"][name]
    assert list(column(klein(settings), "std_error")) == approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "constraints"),
    [
        ("slopes_sum_to_one", ["a1 + a2 + a3 = 1"]),
        ("sum_to_one_and_equal_profit_terms", ["a1 = a2", "a1 + a2 + a3 = 1"]),
    ],
)
def test_restricted_least_squares(klein, consumption, name, constraints):
    result, expected = klein(f"constraints = {constraints}"), consumption["restricted"][name]
    assert_estimates(result, expected["coefficients"], expected["std_errors"], 1e-7)
    figures = result.figures["C"]
    assert figures["ssr"] == approx(expected["ssr"], rel=1e-7)
    assert figures["restrictions"] == approx(expected["f_test"]["statistic"], rel=1e-7)
    assert figures["restrictions_p"] == approx(expected["f_test"]["p_value"], rel=1e-7)


def test_ar1_by_conditional_least_squares(klein, consumption):
    expected = consumption["ar1_errors"]["conditional_least_squares"]
    result = klein('ar1 = "r"')
    values = [*expected["coefficients"], expected["rho"]]
    assert_estimates(result, values, [*expected["std_errors"], expected["rho_std_error"]], 1e-5)
    assert result.sample == "1922:1941"
    assert result.figures["C"]["ssr"] == approx(expected["ssr"], rel=1e-5)

    given = klein('ar1 = "r"', f"fix = {{ r = {expected['rho']} }}")
    assert list(column(given, "std_error"))[:4] == approx(
        expected["std_errors_given_rho"], rel=1e-5
    )


def test_ar1_by_exact_maximum_likelihood(klein, consumption):
    expected = consumption["ar1_errors"]["exact_ml"]
    result = klein('ar1 = "r"', 'ar1_method = "exact"')
    values = [*expected["coefficients"], expected["rho"]]
    assert list(result.values.values()) == approx(values, rel=1e-4)
    figures = result.figures["C"]
    assert figures["n_obs"] == expected["n_obs"]
    assert figures["system_log_likelihood"] == approx(expected["log_likelihood"], rel=1e-8)
    assert figures["see"] == approx(expected["sigma"], rel=1e-4)


@pytest.fixture(scope="module")
def united_states(reference):
    table = reference("us_quarterly.csv")
    return quarterly(
        y=table.realcons.to_numpy(), **{n: table[n].to_numpy() for n in table.columns[1:]}
    )


def test_unit_roots(reference, united_states):
    for case in reference("unit_roots.json")["adf"]:
        form, trend, lags = case["series"].replace("diff", "d"), case["deterministic"], case["lags"]
        test = f'unit_roots = [{{ form = "{form}", trend = "{trend}", lags = {lags} }}]'
        figures = one_equation("y = a", "a", united_states, test).figures["y"]
        name = f"adf({form}, {trend}, {lags})"
        assert figures[name] == approx(case["tau"], rel=1e-7)
        assert figures[f"{name}_p"] == approx(case["p_value"], abs=0.005)


def test_engle_granger(reference, united_states):
    for case in reference("unit_roots.json")["engle_granger"]:
        target = "const + x*log(realdpi)" + " + drift*trend('1979Q4')" * ("trend" in case["step1"])
        long_run = f"log(y) = {target}"
        result = one_equation(
            f"dlog(y) = g - a*(log(y) - ({target}))(-1)",
            "g a const x drift",
            united_states,
            f'long_run = "{long_run}"\ntest_lags = {case["lags"]}',
        )
        for name, value in case["step1"].items():
            assert result.values[name.replace("trend", "drift")] == approx(value, rel=1e-7)
        assert result.figures[long_run]["engle_granger"] == approx(case["tau"], rel=1e-7)
        assert result.figures[long_run]["engle_granger_p"] == approx(case["p_value"], abs=0.005)


def test_longley(reference):
    longley = reference("nist_longley.json")
    equation = "y = b0 + " + " + ".join(f"b{i}*x{i}" for i in range(1, 7))
    result = one_equation(equation, "b0 b1 b2 b3 b4 b5 b6", quarterly(**longley["data"]))
    assert result.passed
    assert_estimates(result, longley["parameters"], longley["std_errors"], 1e-9)
    expected = [longley[name] for name in ("ssr", "residual_sd", "r_squared")]
    assert [result.figures["y"][name] for name in ("ssr", "sigma", "r2")] == approx(expected, 1e-9)


@pytest.mark.parametrize("start", ["start1", "start2"])
@pytest.mark.parametrize("name", NIST)
def test_nist_nonlinear(reference, name, start):
    problem = reference("nist_nonlinear.json")[name]
    names = [f"b{i}" for i in range(1, len(problem[start]) + 1)]
    starts = "\n".join(f"{n} = {value}" for n, value in zip(names, problem[start], strict=True))
    frame = quarterly(x=problem["x"], y=problem["y"])
    result = one_equation("y = " + problem["model"].replace("**", "^"), starts, frame)
    assert result.passed, result.summary()
    assert list(column(result, "value")[names]) == approx(problem["parameters"], rel=1e-5, abs=0)
    assert list(column(result, "std_error")[names]) == approx(problem["std_errors"], 1e-4, abs=0)
    assert result.figures["y"]["ssr"] == approx(problem["ssr"], rel=1e-8, abs=0)
