"""Figures of hedges. Each function returns a matplotlib `Figure`, and none touches pyplot.

A notebook shows it, and `savefig` writes it.

>>> import io
>>> import sigsym as ss
>>> paths = ss.BlackScholes(0.2).simulate(steps=12, paths=500)
>>> figure = ss.plots.pnl(ss.Problem(ss.payoffs.Call(1.0), level=1).solve(paths), paths)
>>> figure.savefig(file := io.BytesIO(), format="pdf")
>>> file.getvalue()[:4]
b'%PDF'
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
