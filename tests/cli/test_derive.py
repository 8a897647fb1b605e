import json

import pytest

import sigsym as ss


def test_the_square_at_level_0(run):
    result = run("derive", "(1+[2])**2", "--model", "black-scholes", "--level", "0")
    assert result.code == 0 and "capital = exp(T*sigma**2)" in result.out
    assert r"e^{T \sigma^{2}}" in run("derive", "(1+[2])**2", "--latex").out


def test_the_payoff_shares_its_symbols_with_the_model(run):
    result = run("derive", "[21]/T", "--model", "bachelier", "--level", "1", "--json")
    assert json.loads(result.out)["strategy"] == {"1": "1", "[1]": "-1/T"}


def test_the_objective_takes_exact_parameters(run):
    options = ["--model", "bachelier", "--param", "sigma=0.5", "--maturity", "4", "--objective"]
    assert run("derive", "[2]", *options).out.strip() == "l_0**2 - 2*l_0 + p0**2 + 1"


@pytest.mark.parametrize(
    "model", ["ornstein-uhlenbeck", "cir", "jacobi", "heston-returns", "merton", "kou"]
)
def test_every_model_replicates_a_forward(run, model):
    assert json.loads(run("derive", "[2]", "--model", model, "--json").out)["value"] == "0"


@pytest.mark.parametrize(
    "options",
    [
        "--model sabr",
        "--param sigma=[1]",
        "--maturity -1",
        "--steps 2.5",
        "--series T:x",
        "--series N:2",
        "--model heston --steps N",
        "--model heston --series 2",
    ],
)
def test_bad_options_exit_2(run, options):
    assert run("derive", "[2]", *options.split()).code == 2


def test_steps_and_series(run):
    def value(*options):
        return json.loads(run("derive", "(1+[2])**2", *options, "--json").out)["value"]

    assert value("--model", "bachelier", "--steps", "N", "--level", "1") == "2*T**2*sigma**4/N"
    assert value("--series", "T:3") == value("--series", "3") == "2*T**2*sigma**4"
    assert "N" in value("--steps", "N", "--level", "1", "--series", "1/N:2")
    exact = ss.Problem((1 + ss.word("2")) ** 2, 0).solve(ss.Heston().expected_signature(1, 12))
    assert float(value("--model", "heston", "--steps", "12")) == pytest.approx(exact.value)


def test_a_rate_is_said_not_to_enter_the_payoff(run):
    assert not run("derive", "(1+[2])**2").err
    assert "discounted price" in run("derive", "(1+[2])**2", "--param", "rate=0.05").err
    result = run("derive", "exp(T/20)*(1+[2])**2", "--json")
    assert json.loads(result.out)["capital"] == "exp(T/20)*exp(T*sigma**2)"
