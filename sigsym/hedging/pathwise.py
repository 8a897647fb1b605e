"""What a constraint of one's own yields, if it holds on every path."""

from sigsym.programs.lowering.measures import each_date
from sigsym.programs.solving.pathwise import Pathwise

__all__ = ["Pathwise", "each_date"]
