"""pfhedge's multi-layer perceptron, trained to hedge a call struck at 1. Runs among the peers.

The network has pfhedge's default shape and sees the log-moneyness and the time left. Adam lowers
the variance of the P&L, and its rate falls whenever the loss on held-back paths stalls. Under a
spread it gives the edges of a no-transaction band around the delta, as in Imaki and others, and
lowers the exponential risk.
"""

import copy
import sys
from time import perf_counter

import torch
from pfhedge.nn import Clamp, EntropicRiskMeasure, MultiLayerPerceptron
from pfhedge.nn import functional as f

STEPS_PER_CHECK = 50
HELD_BACK = 4096
# Checks without a gain of 0.1% before the rate falls, and before training ends.
STALL, PATIENCE = 2, 8


def trained(fit, test, times, threads, cap):
    """The seconds of training up to the best network, and its P&L on `test`."""
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    fit, test, left = (torch.from_numpy(x).float() for x in (fit, test, times[-1] - times))
    scale = fit[:, -1].log().std()
    network = MultiLayerPerceptron(in_features=2)

    def pnl(prices):
        features = torch.stack([prices.log() / scale, left.expand_as(prices)], dim=-1)
        held = network(features).transpose(1, 2)
        return f.pl(prices[:, None], held, payoff=f.european_payoff(prices))

    return _best(network, pnl, torch.var, fit, test, 128, cap)


def banded(fit, test, times, threads, cap, sigma, rate, aversion, lookback):
    """The same under a spread. The deltas are worked out before the clock starts."""
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    left = torch.from_numpy(times[-1] - times).float().clamp(min=1e-6)
    network, clamp = MultiLayerPerceptron(in_features=2 + lookback, out_features=2), Clamp()

    def with_deltas(prices):
        logs = prices.log()
        peaks, years = logs.cummax(dim=1).values, left.expand_as(logs)
        if lookback:
            delta = f.bs_lookback_delta(logs, peaks, years, torch.full_like(logs, sigma), 1.0)
        else:
            delta = f.bs_european_delta(logs, years, torch.tensor(sigma))
        scale = sigma * times[-1] ** 0.5
        features = [logs / scale, years / times[-1], *[peaks / scale] * lookback]
        return torch.stack([prices, delta.detach(), *features], dim=-1)

    def pnl(rows):
        prices, delta = rows[..., 0], rows[..., 1]
        widths = torch.nn.functional.leaky_relu(network(rows[..., 2:]))
        held = [torch.zeros(len(rows))]
        lows, highs = (delta - widths[..., 0]).T[:-1], (delta + widths[..., 1]).T[:-1]
        for low, high in zip(lows, highs, strict=True):
            held.append(clamp(held[-1], low, high))
        paid = (f.lookback_payoff if lookback else f.european_payoff)(prices)
        units = torch.stack([*held[1:], held[-1]], dim=1)[:, None]
        return f.pl(prices[:, None], units, cost=[rate], payoff=paid, deduct_first_cost=True)

    fit, test = (with_deltas(torch.from_numpy(x).float()) for x in (fit, test))
    return _best(network, pnl, EntropicRiskMeasure(aversion), fit, test, 1024, cap)


def _best(network, pnl, risk, fit, test, batch, cap):
    """Validation is left out of the seconds, which favours the network. It counts toward `cap`."""
    held_back = min(HELD_BACK, len(fit) // 5)
    validation, fit = fit[:held_back], fit[held_back:]

    @torch.no_grad()
    def judged(prices):
        return torch.cat([pnl(part) for part in prices.split(batch)])

    optimiser = torch.optim.Adam(network.parameters(), lr=1e-2)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=0.3, patience=STALL, threshold=1e-3
    )
    least, stalls, spent, begun = float("inf"), 0, 0.0, perf_counter()
    while stalls < PATIENCE:
        start = perf_counter()
        for _ in range(STEPS_PER_CHECK):
            optimiser.zero_grad()
            risk(pnl(fit[torch.randint(len(fit), (batch,))])).backward()
            optimiser.step()
        spent += perf_counter() - start
        loss = risk(judged(validation)).item()
        schedule.step(loss)
        stalls += 1
        if loss < least * (1 - 1e-3):
            least, stalls, seconds, weights = loss, 0, spent, copy.deepcopy(network.state_dict())
        if perf_counter() - begun > cap:
            break
    ending = "stopped improving" if stalls == PATIENCE else "reached the cap"
    print(f"pfhedge {ending} after {spent:.1f} s of training.", file=sys.stderr)
    network.load_state_dict(weights)
    return seconds, judged(test).double().numpy()
