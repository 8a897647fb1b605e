import dataclasses
import json
import random
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import sigsym as ss
from sigsym import payoffs as p
from sigsym.files.saved.document import checksum
from sigsym.files.saved.kinds import BASES, KINDS
from sigsym.files.saved.reader import Reader
from sigsym.files.saved.writer import Writer
from sigsym.policies import signature

KEPT = Path(__file__).parent / "saved"
HEDGES = sorted({*KEPT.glob("*-v?.json")} - {*KEPT.glob("positions*")})
X = 1 + ss.word("2")
ONE = ss.Heston(rate=0.05, dividend=0.01).simulate(maturity=0.5, steps=4, paths=600, seed=0)
TWO = ss.BlackScholes([0.2, 0.3]).simulate(maturity=0.5, steps=4, paths=600, seed=0)
WILD = ss.BlackScholes(0.7, rate=0.05, dividend=0.01).simulate(0.5, 4, 50, seed=1)
PAYOFFS = [
    *(kind(1.0) for kind in (p.Call, p.Put, p.Forward, p.DigitalCall, p.DigitalPut, p.AsianCall)),
    *(p.AsianPut(1.0, "geometric"), p.VarianceSwap(0.04), p.ForwardStart(1.0), p.AmericanPut(1.05)),
    *(p.LookbackCall(1.0), p.LookbackPut(), p.Barrier(p.Call(1.0)), p.Cliquet(2), X**2 / 3),
    p.Autocallable(2, 1.01, 0.03, 0.9),
    *(p.Exchange(), p.BasketCall(1.0), p.BasketPut(1.0), 2 * p.Call(1.0) - p.Put(0.9) + 0.1),
]
FEATURES = {
    "costs": {"costs": ss.FixedCosts(1e-4), "constraints": [ss.PositionLimit(high=0.8)]},
    "speed": {"initial_position": 0, "constraints": [ss.SpeedLimit(2), ss.RmsSpeedBound(1)]},
    "basket": {
        "basket": [p.Put(0.9), (p.Call(1.1), 0.02)],
        "constraints": [ss.BasketLimit([0, 0], 1), ss.CoefficientBound(5, "inf")],
        "loss": ss.Exponential(2),
    },
    "delay": {"observed": ss.Paths([1, 1.02], [0, 0.125]), "capital": sp.Rational(1, 15)},
    "general": {"signals": [ss.signals.RunningMax(), ss.signals.RunningAverage()]},
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "hedge.json"


def assert_round_trip(hedge, file, *markets):
    hedge.save(file)
    loaded, text = ss.load(file), file.read_text()
    for paths in markets:
        assert np.array_equal(loaded.positions(paths), hedge.positions(paths))
        assert np.array_equal(loaded.pnl(paths), hedge.pnl(paths))
    assert sp.cancel(loaded.capital - hedge.capital).is_zero
    assert loaded.strategy == hedge.strategy
    if isinstance(hedge.value, float):
        loaded.save(file)
        assert file.read_text() == text
    return loaded


@pytest.mark.parametrize("payoff", PAYOFFS, ids=repr)
def test_every_payoff_comes_back_to_the_last_bit(payoff, file):
    markets = [TWO] if getattr(payoff, "assets", 1) == 2 else [ONE, WILD]
    assert_round_trip(ss.Problem(payoff, 2).solve(markets[0]), file, *markets)


@pytest.mark.parametrize("feature", FEATURES)
def test_every_feature_comes_back_to_the_last_bit(feature, file):
    hedge = ss.Problem(p.Call(1.0), 1, **FEATURES[feature]).solve(ONE)
    loaded = assert_round_trip(hedge, file, ONE, WILD)
    assert (loaded.rate, loaded.dividend) == (0.05, 0.01)
    assert len(json.loads(file.read_text())["frictionless"]) == hedge.problem.trades_at_speed


def test_projections_and_exact_hedges_come_back(file):
    f, E = ss.project(p.Call(1.0), ONE, 2), ss.BlackScholes(0.2).expected_signature(0.5)
    loaded = assert_round_trip(ss.Problem(f, 1).solve(E), file, ONE)
    assert loaded.problem.claim.functional.error == f.error
    E = ss.BlackScholes(sp.Rational(1, 5)).expected_signature(sp.Rational(1, 2))
    assert_round_trip(ss.Problem(X**2, 0).derive(E), file, ONE)
    sigma, T = sp.symbols("sigma T", positive=True)
    problem = ss.Problem(0.3 * sp.Symbol("a") * X**2, 0)
    hedge = problem.derive(ss.BlackScholes(sigma).expected_signature(T))
    assert assert_round_trip(hedge, file).problem.claim.functional == problem.payoff


def descendants(base):
    return {base}.union(*map(descendants, base.__subclasses__()))


@pytest.mark.parametrize("family", KINDS)
def test_every_class_of_the_library_has_a_kind_with_all_its_fields(family):
    ours = {c for c in descendants(BASES[family]) if c.__module__.startswith("sigsym.")}
    leaves = {c for c in ours if not ours & set(c.__subclasses__())}
    # The solver adds these, and they are never among a problem's constraints.
    added = "Relations", "ZeroMean", "Recognised", "PurchasesAndSales"
    leaves = {c for c in leaves if c.__name__ not in added}
    leaves = {c for c in leaves if not c.__name__.startswith("_")}
    assert leaves <= {kind.make for kind in KINDS[family].values()}
    for name, (make, fields) in KINDS[family].items():
        assert name == "custom" or {f.name for f in dataclasses.fields(make)} == set(fields)


@pytest.mark.parametrize(
    ("family", "value"),
    [
        ("loss", ss.Polynomial([0, 0, 1, 0, sp.Rational(1, 3)])),
        ("loss", ss.ExpectedShortfall(0.9)),
        ("costs", ss.ProportionalCosts(1e-4)),
    ],
)
def test_other_objects_come_back(family, value):
    assert Reader({}).read(family, json.loads(json.dumps(Writer().write(family, value)))) == value


def test_the_words_are_those_of_the_file(file, monkeypatch):
    hedge = ss.Problem(p.Call(1.0), 2).solve(ONE)
    hedge.save(file)
    monkeypatch.setattr(signature, "SIGNAL_WORDS", 0)
    assert np.array_equal(ss.load(file).positions(ONE), hedge.positions(ONE))


def test_functions_are_named_and_handed_back(file):
    def square(paths):
        return paths.prices[:, -1] ** 2

    options = {"constraints": [lambda u: [u.capital >= 0]], "initial_position": 0}
    hedge = ss.Problem(square, 1, **options).solve(ONE)
    with pytest.warns(ss.SigsymWarning, match=r"functions=\{'square': ..., 'constraint': ...\}"):
        hedge.save(file)
    assert np.array_equal(ss.load(file).positions(ONE), hedge.positions(ONE))
    with pytest.raises(ss.SigsymError, match="'square'"):
        ss.load(file).pnl(ONE)
    assert np.array_equal(ss.load(file, functions={"square": square}).pnl(ONE), hedge.pnl(ONE))
    with pytest.raises(ss.SigsymError, match="needs no function 'cube'"):
        ss.load(file, functions={"cube": square})


def test_a_subclass_is_not_saved_as_its_parent(file):
    class Double(p.Call):
        def __call__(self, paths):
            return 2 * super().__call__(paths)

    class Loss(ss.Quadratic):
        pass

    hedge = ss.Problem(Double(1.0), 1, loss=Loss()).solve(ONE)
    with pytest.warns(ss.SigsymWarning, match="the payoff 'Double', the loss 'Loss'"):
        hedge.save(file)
    with pytest.raises(ss.SigsymError, match="'Double'"):
        ss.load(file).positions(ONE)
    with pytest.raises(ss.SigsymError, match="must be the Payoff object"):
        ss.load(file, functions={"Double": Double})
    loaded = ss.load(file, functions={"Double": Double(1.0)})
    assert np.array_equal(loaded.pnl(ONE), hedge.pnl(ONE))


@pytest.mark.parametrize("name", json.loads((KEPT / "positions.json").read_text()))
def test_files_of_version_1_hold_what_they_always_did(name):
    case = json.loads((KEPT / "positions.json").read_text())[name]
    hedge = ss.load(KEPT / f"{name}-v1.json")
    paths = ss.Paths(case["prices"], case["times"], hedge.rate, hedge.dividend)
    np.testing.assert_allclose(hedge.positions(paths), case["positions"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", json.loads((KEPT / "positions-v3.json").read_text()))
def test_a_file_of_version_three_keeps_its_positions(name):
    case = json.loads((KEPT / "positions-v3.json").read_text())[name]
    held = ss.load(KEPT / f"{name}-v3.json").positions(ss.Paths(**case["paths"]))
    np.testing.assert_allclose(held, case["positions"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", json.loads((KEPT / "positions-v2.json").read_text()))
def test_files_of_version_2_hold_what_they_always_did(name):
    case = json.loads((KEPT / "positions-v2.json").read_text())[name]
    held = ss.load(KEPT / f"{name}-v2.json").positions(ss.Paths(case["prices"], case["times"]))
    np.testing.assert_allclose(held, case["positions"], rtol=0, atol=1e-9)


ADDED = {"starts": (100.0,), "spot": 3000.0, "fitted_level": 1}


def test_what_a_hedge_knows_of_its_market_comes_back(file):
    curve = np.array([0.1 * ONE.times**2, 0.01 * ONE.times])
    hedge = ss.Problem(p.Call(1.0), 1).solve(ONE)
    dataclasses.replace(hedge, curve=curve, **ADDED).save(file)
    loaded = ss.load(file)
    assert np.array_equal(loaded.curve, curve)
    assert {key: getattr(loaded, key) for key in ADDED} == ADDED


@pytest.mark.parametrize("kept", sorted(KEPT.glob("*-v1.json")), ids=lambda kept: kept.stem)
def test_a_file_of_version_1_is_saved_again_with_nothing_lost(kept, file):
    def later(hedge):
        null = [*ADDED, "curve", "observed_spots", "premium", "mean_costs", "solver"]
        speed = {"type": "trading-speed", "continuous": not hedge["signals"]}
        policy = speed if hedge["trades_at_speed"] else {"type": "signature"}
        added = {"instruments": 0, "policy": policy, "limits": [], "contracts": []}
        added |= {"quotes": [None] * len(hedge["basket"]), "worst_case": [], "tickers": []}
        null += "price", "covariance", "dates", "quoted_spot"
        return hedge | dict.fromkeys(null) | added

    def without_null_asset(data):
        is_payoff = data.get("type") in KINDS["payoff"]
        return {k: x for k, x in data.items() if not (is_payoff and (k, x) == ("asset", None))}

    ss.load(kept).save(file)
    old, new = (
        json.loads(each.read_text(), object_hook=without_null_asset) | {"checksum": None}
        for each in (kept, file)
    )
    assert new == later(old) | {"version": 5, "frictionless": list(map(later, old["frictionless"]))}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[: len(t) // 2], "damaged.*breaks off"),
        (lambda t: "", "damaged"),
        (lambda t: t.replace('"strike": 1.0', '"strike": 1.1'), "checksum"),
        (lambda t: t.replace('"strike": 1.0', '"strike": NaN'), "damaged"),
        (lambda t: t.replace('"version": 1', '"version": 6'), "later sigsym.*Upgrade"),
        (lambda t: t.replace('"version": 1', '"version": 1, "version": 1'), "twice"),
        (lambda t: '{"a":' * 100_000, "nested too deeply"),
        (lambda t: "Date,Close", "not a saved hedge"),
    ],
)
def test_damage_is_refused(change, message, file):
    file.write_text(change((KEPT / "costs-v1.json").read_text()))
    with pytest.raises(ss.SigsymError, match=message):
        ss.load(file)


def test_any_change_is_refused_and_even_under_a_new_checksum_gives_no_traceback(file):
    draw, texts = random.Random(0), [kept.read_text() for kept in HEDGES]
    junk = [None, True, -1, 0, 7, 10**400, 0.5, "", "inf", "\x1b[2J", [], [[]], [1], {}, {"a": 1}]
    for _ in range(400):
        text = draw.choice(texts)
        node = document = json.loads(text)
        while True:
            key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], dict | list) and node[key] and draw.random() < 0.85):
                break
            node = node[key]
        if draw.random() < 0.2:
            del node[key]
        else:
            node["extra" if isinstance(node, dict) and draw.random() < 0.1 else key] = draw.choice(
                junk
            )
        if json.dumps(document) != json.dumps(json.loads(text)):
            file.write_text(json.dumps(document))
            with pytest.raises(ss.SigsymError):
                ss.load(file)
        document.pop("checksum", None)
        file.write_text(json.dumps(document | {"checksum": checksum(document)}))
        try:
            assert isinstance(ss.load(file), ss.Hedge)
        except ss.SigsymError as error:
            assert "\x1b" not in str(error)


@pytest.mark.filterwarnings("ignore::sigsym.errors.SigsymWarning")
@pytest.mark.parametrize(("step", "status"), [(0.01, "feasible"), (100, "infeasible")])
def test_a_hedge_at_a_point_of_ones_own_is_saved(file, step, status):
    problem = ss.Problem(p.Call(1.0), 1, signals=(), constraints=[ss.CoefficientBound(10)])
    lowered = problem.lower(ONE)
    hedge = lowered.result(np.full(len(lowered.unknowns), step))
    assert assert_round_trip(hedge, file, ONE).status == status
