"""Reading and writing entries. NumPy itself says which, from an array of their positions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from .._native import Tensor
from .tracer import FUNCTIONS, Tracer, Untraceable, lift, rule

WHOLE = slice(None)


def positions(x: Tracer) -> Array:
    return np.arange(x.size).reshape(x.shape)


def _flat(indices: Any) -> Array:
    return np.asarray(indices, np.uintp).reshape(-1)


def gather(x: Tracer, indices: Any) -> Tracer:
    taken = Tracer(x.reshape(-1).tensor.take(0, _flat(indices)), x.is_mask)
    return taken.arrange("reshape", np.shape(indices))


def _parts(key: Any) -> tuple[Any, ...]:
    parts = key if isinstance(key, tuple) else (key,)
    if any(isinstance(part, Tracer) for part in parts):
        raise Untraceable("it picks entries by the value of the unknown.")
    return parts


def _is_integer(part: Any) -> bool:
    return isinstance(part, int | np.integer) and not isinstance(part, bool)


def _basic(x: Tracer, parts: tuple[Any, ...]) -> Tracer:
    spare = x.ndim - sum(part is not None and part is not ... for part in parts)
    expanded = [each for part in parts for each in ([WHOLE] * spare if part is ... else [part])]
    expanded += [] if ... in parts else [WHOLE] * spare
    spans: list[tuple[int, int, int]] = []
    shape = []
    for part in expanded:
        chosen = range(1) if part is None else range(x.shape[len(spans)])[part]
        if isinstance(chosen, int):
            spans.append((chosen, chosen + 1, 1))
            continue
        shape.append(len(chosen))
        if part is not None:
            first, last = sorted((chosen[0], chosen[-1])) if chosen else (0, -1)
            spans.append((first, last + 1, chosen.step))
    return Tracer(x.tensor.slice(spans).arrange("reshape", shape), x.is_mask)


@rule("getitem")
def getitem(x: Tracer, key: Any) -> Tracer:
    parts = _parts(key)
    if all(p is None or p is ... or isinstance(p, slice) or _is_integer(p) for p in parts):
        return _basic(x, parts)
    # These two forms keep the array whole, so that a product in it need not be formed.
    lists = [k for k, part in enumerate(parts) if not (isinstance(part, slice) and part == WHOLE)]
    arrays = [np.asarray(parts[k]) for k in lists]
    if all(array.dtype.kind in "iu" for array in arrays):
        indices = [np.arange(x.shape[k])[array] for k, array in zip(lists, arrays, strict=True)]
        if len(lists) == 1:
            taken = Tracer(x.tensor.take(lists[0], _flat(indices[0])), x.is_mask)
            before, after = x.shape[: lists[0]], x.shape[lists[0] + 1 :]
            return taken.arrange("reshape", before + indices[0].shape + after)
        if lists == [x.ndim - 2, x.ndim - 1]:
            rows, columns = np.broadcast_arrays(*indices)
            taken = Tracer(x.tensor.entries(_flat(rows), _flat(columns)), x.is_mask)
            return taken.arrange("reshape", x.shape[:-2] + rows.shape)
    return gather(x, positions(x)[key])


@rule("setitem")
def setitem(x: Tracer, key: Any, value: Any) -> Any:
    value = lift(value)
    if isinstance(key, Tracer) and key.is_mask and key.shape == x.shape and not value.shape:
        return FUNCTIONS["where"](key, value, x)
    sources = positions(x)
    sources[_parts(key)] = x.size + positions(value)
    both = Tensor.concatenate(0, [x.reshape(-1).tensor, value.reshape(-1).tensor])
    return gather(Tracer(both), sources)


@rule("fill_diagonal")
def fill_diagonal(x: Tracer, value: Any) -> None:
    x[np.diag_indices(min(x.shape), x.ndim)] = value


def _rearranging(function: Callable[..., Any]) -> Callable[..., Any]:
    def rearrange(x: Any, *arguments: Any, **keywords: Any) -> Any:
        chosen = function(positions(x := lift(x)), *arguments, **keywords)
        return [gather(x, part) for part in chosen] if type(chosen) is list else gather(x, chosen)

    return rearrange


_MOVES = "roll flip fliplr flipud rot90 tile repeat delete take take_along_axis"
for _name in [*_MOVES.split(), "split", "array_split", "hsplit", "vsplit"]:
    FUNCTIONS[_name] = _rearranging(getattr(np, _name))


@rule("pad")
def pad(x: Tracer, pad_width: Any, mode: str = "constant") -> Tracer:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise Untraceable(f"np.pad cannot be recorded in the mode {mode!r}.")
    sources = np.pad(positions(x) + 1, pad_width, mode)  # type: ignore[call-overload]
    return gather(lift(np.concatenate([[0.0], x.reshape(-1)])), sources)
