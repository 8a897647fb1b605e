"""The rows of a price file, laid on a saved hedge's grid."""

import datetime
from pathlib import Path
from typing import Any

from sigsym.errors import SigsymError
from sigsym.files.histories.history import read_history
from sigsym.hedging.hedge import Hedge, trader_of
from sigsym.trading.life import Life, life_of


def read_life(
    hedge: Hedge,
    file: Path,
    columns: list[str],
    start: datetime.date | None,
    series: dict[str, Any],
    **reading: Any,
) -> Life:
    assets = trader_of(hedge).strategy.traded
    if max(len(columns), 1) != assets:
        raise SigsymError(
            f"The hedge trades {assets} asset(s). Give --column once for each, in its order."
        )
    chosen: Any = columns if assets > 1 else next(iter(columns), None)
    return life_of(
        trader_of(hedge).strategy, read_history(file, chosen, **reading), start, series, str(file)
    )
