"""Turn arguments into checked, read-only numbers and arrays."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evlib.errors import InputError

Array: TypeAlias = NDArray[np.float64]


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """Mark an array read-only, so that a certified result cannot drift."""
    values.flags.writeable = False
    return values


def store(record: object, **fields: object) -> None:
    """Set the checked fields of a frozen dataclass, from its ``__post_init__``."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)


def refuse(bad: NDArray[np.bool_], problem: str, item: str, values: ArrayLike) -> None:
    """Raise ``InputError`` if any entry is ``bad``, naming the first five and their values."""
    if not np.count_nonzero(bad):  # for a small array, three times as quick as any()
        return
    shown = np.broadcast_to(values, bad.shape)
    if bad.ndim == 0:
        raise InputError(f"{problem}; got {shown:.10g}.")
    places = np.argwhere(bad)
    named = [
        f"{item} {at[0] if len(at) == 1 else tuple(at)} ({shown[tuple(at)]:.10g})"
        for at in places[:5].tolist()
    ]
    more = f" and {len(places) - 5} more" if len(places) > 5 else ""
    raise InputError(f"{problem}: {', '.join(named)}{more}.")


def array(
    name: str,
    values: ArrayLike,
    shape: Sequence[int | None] | None = None,
    *,
    item: str = "entry",
    at_least: float | None = None,
    above: float | None = None,
) -> Array:
    """Return a finite, read-only float copy of ``values``.

    ``None`` in ``shape`` admits any length. A single number fills a shape that is fully given.
    ``item`` is what an entry is called in messages, such as "vehicle" or "slot".
    """
    try:
        raw = np.asarray(values)
        if raw.dtype.kind in "mMcUS":
            raise TypeError(f"got values of type {raw.dtype}")
        out = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold plain real numbers ({error}).") from None
    if np.ma.isMaskedArray(values):
        out[np.ma.getmaskarray(values)] = np.nan  # type: ignore[arg-type,unused-ignore]
    if shape is not None:
        known = [n for n in shape if n is not None]
        if out.ndim == 0 and len(known) == len(shape):
            out = np.full(known, out)
        if out.ndim != len(shape) or any(
            n not in (None, m) for n, m in zip(shape, out.shape, strict=True)
        ):
            wanted = str(tuple(shape)).replace("None", "any")
            meaning = f", one value for each {item}" if shape else ", a single number"
            raise InputError(f"{name} must have shape {wanted}{meaning}; got {out.shape}.")
    refuse(~np.isfinite(out), f"{name} must be finite, with no missing value", item, out)
    if at_least is not None:
        refuse(out < at_least, f"{name} must be at least {at_least:g}", item, out)
    if above is not None:
        refuse(out <= above, f"{name} must be above {above:g}", item, out)
    return frozen(out)


def number(
    name: str, value: float, *, at_least: float | None = None, above: float | None = None
) -> float:
    """Return one finite float."""
    plain = isinstance(value, int | float) and abs(value) < 1e300
    if plain and (at_least is None or value >= at_least) and (above is None or value > above):
        return float(value)  # the usual case, at a tenth of the cost
    return float(array(name, value, (), at_least=at_least, above=above))


def count(name: str, value: int, *, at_least: int = 1) -> int:
    """Return one whole number."""
    checked = number(name, value, at_least=at_least)
    if not checked.is_integer():
        raise InputError(f"{name} must be a whole number; got {checked:g}.")
    return int(checked)


def choice(name: str, value: object, options: Sequence[object]) -> None:
    """Raise ``InputError`` unless ``value`` is one of ``options``."""
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def instance(name: str, value: object, kind: type) -> None:
    """Raise ``InputError`` unless ``value`` is a ``kind``."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}; got {type(value).__name__}.")
