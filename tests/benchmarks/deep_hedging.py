"""pfhedge's multi-layer perceptron, trained to hedge a call struck at 1. Runs among the peers.

The network has pfhedge's default shape and sees the log-moneyness and the time left. Adam lowers
the variance of the P&L, and its rate falls whenever the loss on held-back paths stalls.
"""

import copy
import sys
from time import perf_counter

import torch
from pfhedge.nn import MultiLayerPerceptron
from pfhedge.nn.functional import european_payoff, pl

BATCH = 128
STEPS_PER_CHECK = 50
HELD_BACK = 4096
# Checks without a gain of 0.1% before the rate falls, and before training ends.
STALL, PATIENCE = 2, 8


def trained(fit, test, times, threads, cap):
    """The seconds of training up to the best network, and its P&L on `test`.

    Validation is left out of those seconds, which favours the network. It counts toward `cap`.
    """
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    fit, test, left = (torch.from_numpy(x).float() for x in (fit, test, times[-1] - times))
    held_back = min(HELD_BACK, len(fit) // 5)
    validation, fit = fit[:held_back], fit[held_back:]
    scale = fit[:, -1].log().std()
    network = MultiLayerPerceptron(in_features=2)

    def pnl(prices):
        features = torch.stack([prices.log() / scale, left.expand_as(prices)], dim=-1)
        return pl(
            prices[:, None], network(features).transpose(1, 2), payoff=european_payoff(prices)
        )

    @torch.no_grad()
    def judged(prices):
        return torch.cat([pnl(part) for part in prices.split(BATCH)])

    optimiser = torch.optim.Adam(network.parameters(), lr=1e-2)
    schedule = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, factor=0.3, patience=STALL, threshold=1e-3
    )
    least, stalls, spent, begun = float("inf"), 0, 0.0, perf_counter()
    while stalls < PATIENCE:
        start = perf_counter()
        for _ in range(STEPS_PER_CHECK):
            optimiser.zero_grad()
            pnl(fit[torch.randint(len(fit), (BATCH,))]).var().backward()
            optimiser.step()
        spent += perf_counter() - start
        loss = judged(validation).var().item()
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
