import math
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import sigsym as ss
from sigsym import plots
from sigsym.trading.report import Outcome, Report

pytestmark = pytest.mark.filterwarnings("ignore::sigsym.errors.SigsymWarning")
CALL = ss.Problem(ss.payoffs.Call(1), level=1)


@pytest.fixture(scope="module")
def paths():
    return ss.BlackScholes(0.2, rate=0.05, dividend=0.03).simulate(0.5, 10, 2000)


@pytest.fixture(scope="module")
def hedge(paths):
    return CALL.solve(paths)


def drawn(ax, label):
    return next(x for x in ax.get_children() if str(x.get_label()).startswith(label))


def test_the_histogram_counts_the_pnl_in_money(hedge, paths):
    shares, edges, _ = drawn(plots.pnl(hedge, paths, spot=100).axes[0], "This hedge").get_data()
    assert shares == pytest.approx(np.histogram(100 * hedge.pnl(paths), edges)[0] / 20)


def test_heavy_tails_are_counted_and_leave_the_view_alone():
    way = Outcome(np.random.default_rng(0).standard_cauchy(10_000), np.full(10_000, 1e-4), 0, 0)
    ax = plots.pnl(Report(way, None, way, {})).axes[0]
    assert np.ptp(ax.get_xlim()) < np.ptp(way.pnl) / 10
    assert "out of view" in drawn(ax, "This hedge").get_label()


def test_a_perfect_hedge_is_a_line(paths):
    figure = ss.Problem(ss.word("4"), level=0).solve(paths, ridge=0).plot_pnl(paths)
    assert drawn(figure.axes[0], "This hedge").get_xdata() == pytest.approx([0, 0], abs=1e-7)


def test_the_position_is_the_hedges_and_delta_is_black_scholes(hedge, paths):
    figure = Figure()
    assert plots.position(hedge, paths, 1500, ax := figure.add_subplot()) is figure
    assert drawn(ax, "This hedge").get_data()[0] == pytest.approx(hedge.positions(paths)[1500])
    d = (0.02 + 0.02) * 0.5 / (0.2 * math.sqrt(0.5))
    delta = math.exp(-0.015) * (1 + math.erf(d / math.sqrt(2))) / 2
    assert drawn(ax, "Delta").get_data()[0][0] == pytest.approx(delta, abs=2e-3)


def test_a_late_hedge_of_two_assets_starts_late():
    rest = ss.BlackScholes([0.2, 0.3]).stream(0.5, 5, 2000)
    observed = ss.Paths([[[1, 1], [1.1, 0.9]]], [0, 0.1])
    hedge = ss.Problem(ss.payoffs.Exchange(), 1, observed=observed).solve(rest)
    units, dates, _ = drawn(hedge.plot_position(rest).axes[0], "This hedge, asset 2").get_data()
    assert dates[0] == 0.1 and units == pytest.approx(hedge.positions(rest)[0, :, 1])


def test_errors_are_those_of_each_level(hedge, paths):
    ax = plots.levels(CALL, paths, paths, levels=[1, 0]).axes[0]
    bare = CALL.replace(signals=()).solve(paths)
    assert drawn(ax, "With").get_ydata()[1] == pytest.approx(hedge.pnl(paths).std())
    assert drawn(ax, "Time").get_ydata()[1] == pytest.approx(bare.pnl(paths).std())


def test_exact_errors_need_no_paths():
    expected = ss.Bachelier(0.5).expected_signature(1)
    ax = plots.levels(ss.Problem(ss.word("2") ** 2), expected, levels=[0, 1]).axes[0]
    assert drawn(ax, "Time").get_ydata() == pytest.approx([0.25 * math.sqrt(2), 0], abs=1e-5)


def test_a_title_is_plain_text(hedge, paths):
    assert plots.overview(hedge, paths, title=r"$\nonsense{$")._repr_png_().startswith(b"\x89PNG")


def test_pyplot_is_left_alone():
    script = (
        "import sys; from sigsym.plots.style import picture; assert picture()._repr_png_();"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_bad_arguments_are_refused(hedge, paths):
    for draw, cause in [
        (lambda: plots.pnl(hedge), "paths"),
        (lambda: plots.pnl(hedge, paths, ax=Figure()), "Axes"),
        (lambda: plots.position(hedge, paths, 2000), "below 2000"),
        (lambda: plots.levels(CALL, paths, levels=3), "list"),
    ]:
        with pytest.raises(ss.SigsymError, match=cause):
            draw()
