from .convergence import levels as levels
from .distribution import pnl as pnl
from .holdings import position as position
from .panels import overview as overview
from .volatilities import smiles as smiles
from .years import backtest as backtest
