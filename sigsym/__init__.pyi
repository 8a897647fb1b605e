from . import payoffs as payoffs
from . import signals as signals
from .algebra.functional import Functional as Functional
from .algebra.functional import word as word
from .algebra.parsing import parse as parse
from .algebra.tensor import Tensor as Tensor
from .algebra.tensor import pair as pair
from .errors import SigsymError as SigsymError
from .errors import SigsymWarning as SigsymWarning
from .files.history import read_history as read_history
from .hedging.constraints import CoefficientBound as CoefficientBound
from .hedging.hedge import Hedge as Hedge
from .hedging.losses import Quadratic as Quadratic
from .hedging.problem import Problem as Problem
from .models.black_scholes import BlackScholes as BlackScholes
from .models.heston import Heston as Heston
from .paths.paths import Paths as Paths
from .paths.signature import lead_lag as lead_lag
from .paths.signature import signature as signature

__version__: str
