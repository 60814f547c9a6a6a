"""Work on a Dask client or a `concurrent.futures` executor, which schedules and retries it."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

Value = TypeVar("Value")


class Executor(Protocol):
    """A Dask client, or any `concurrent.futures` executor."""

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        """Starts a call, and returns its future."""


def is_dask(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info")


def submit(executor: Executor, function: Callable[..., Any], *arguments: Any) -> Any:
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a Dask client or an Executor, not {executor!r}")
    # Otherwise Dask would hash the arguments, and reuse the result of a closure that has changed.
    return executor.submit(function, *arguments, **({"pure": False} if is_dask(executor) else {}))


def gather(
    executor: Executor, function: Callable[[Any], Value], items: Iterable[Any]
) -> list[Value]:
    """The results in the order of the items, so that they do not depend on the workers."""
    futures = [submit(executor, function, item) for item in items]
    try:
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
