"""What a constraint of one's own yields, if it holds on every path."""

from sigsym.programs.solving.pathwise import Pathwise

__all__ = ["Pathwise"]
