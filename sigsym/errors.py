"""The one error and the one warning that the library raises."""

import os
import sys
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class SigsymError(ValueError):
    """A refusal. Its message names the cause and the way out."""


class SigsymWarning(UserWarning):
    """A result was given, but there is something that its user should know."""


def warn(message: str) -> None:
    """Issue a `SigsymWarning` that points at the caller's own line, outside the library."""
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, SigsymWarning, stacklevel=depth)
