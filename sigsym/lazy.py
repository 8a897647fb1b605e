"""Fields of a result that are slow to work out, and that most callers never read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


@dataclass(frozen=True)
class Later:
    """Stands for the dict that `compute` returns. A copy or a pickle of it is that dict."""

    compute: Callable[[], dict[str, Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.compute(),)


def lazy(name: str) -> Callable[[Kind], Kind]:
    """Let that field of a dataclass be given as a `Later`."""

    def get(self: Any) -> Any:
        if isinstance(value := vars(self)[name], Later):
            value = vars(self)[name] = value.compute()
        return value

    def decorate(kind: Kind) -> Kind:
        setattr(kind, name, property(get, lambda self, value: vars(self).update({name: value})))
        return kind

    return decorate
