"""A symbolic workbench for pricing and hedging derivatives with path signatures."""

import lazy_loader

# The exports are listed in `__init__.pyi`, and each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.3.0"
