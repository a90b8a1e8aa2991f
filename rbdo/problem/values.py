"""The mapping `v` that user functions get, and what it means when one of them goes wrong."""

import math
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache, partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Failure, FailureKind, FunctionError, ProblemError, RunFailed, suggestion

T = TypeVar("T")
UserFunction = Callable[[Mapping[str, float]], Any]

_PACKAGE = str(Path(__file__).parent.parent) + os.sep
_MOST_AXES = 3  # of a response
# These mean a mistake in the code. Any other exception may depend on the values, and fails only the run.
_BUGS = (AttributeError, ImportError, LookupError, NameError, NotImplementedError, SyntaxError, TypeError)
# A trial design may provoke these, but at a sample they are no collapse.
_NO_COLLAPSE = (AssertionError, MemoryError, OSError, RecursionError, ZeroDivisionError)


class ResponseNeeded(BaseException):
    """A function read a response before the model ran. No `except Exception` of the user's catches it."""


class _UnknownName(KeyError):
    pass


class _OneEntry(np.ndarray[Any, Any]):
    """An array of one entry that also serves as a number, as in `math.sqrt`. Programs rely on both."""

    def __float__(self) -> float:
        return float(self.item())

    def __int__(self) -> int:
        return int(self.item())

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.item(), digits)

    def __format__(self, style: str) -> str:
        return format(self.item(), style) if style else str(self)


class Values(Mapping[str, float]):
    """The mapping `v`. It remembers what was read, since no derivative is needed by a name that is never read.

    `pending` holds the names of responses that are not at hand, and `cases` the prefixes of such load cases.
    """

    __slots__ = ("_arrays", "_cases", "_known", "_pending", "read")

    def __init__(self, known: Mapping[str, Any], pending: Collection[str] = (), cases: tuple[str, ...] = ()) -> None:
        self._known = known
        self._pending = pending
        self._cases = cases
        self._arrays: dict[str, Array] = {}
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> float:
        try:
            value: float = self._known[name]
        except KeyError:
            if not isinstance(name, str):
                raise _UnknownName(name) from None
            if name not in self._arrays and holds(self._known, name):
                self._arrays[name] = self._array(name)
            if name in self._arrays:
                return as_response(self._arrays[name].copy())  # the function may change it
            is_pending = name.startswith(self._cases) or holds(self._pending, name)
            raise (ResponseNeeded if is_pending else _UnknownName)(name) from None
        self.read.add(name)
        return value

    def _array(self, name: str) -> Array:
        entries = (f"{name}[{i}]" for i in count())
        if f"{name}[0]" not in self._known:
            return np.array([self._array(each) for each in takewhile(partial(holds, self._known), entries)])
        self.read.update(names := list(takewhile(self._known.__contains__, entries)))
        return np.array([self._known[each] for each in names])

    def __iter__(self) -> Iterator[str]:
        if self._cases:
            raise ResponseNeeded(self._cases[0])
        yield from self._known
        yield from self._pending

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(self._known)

    @property
    def unrecorded(self) -> Mapping[str, float]:
        return self._known


def as_response(array: Array) -> float:
    """Gives an array as a user's function gets it. To the types, every value of `v` is a number."""
    return array.view(_OneEntry) if array.size == 1 else array  # type: ignore[return-value]


def holds(names: Collection[str], name: str) -> bool:
    """Says whether the name is there, as a number or as the entries of an array."""
    return f"{name}[0]" in names or name in names or f"{name}[0][0]" in names or f"{name}[0][0][0]" in names


def flattened(items: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yields each entry of a list or an array under a name of its own, such as "drifts[0]"."""
    for name, item in items.items():
        is_array = isinstance(item, np.ndarray) and item.ndim > 0
        is_plain = is_array and type(item) is np.ndarray and item.dtype == float and item.size > 0
        if is_plain and depth + item.ndim <= _MOST_AXES:
            yield from zip(_names_of_entries(name, item.shape), item.ravel().tolist(), strict=True)
        elif (is_array or isinstance(item, list | tuple)) and len(item) and depth < _MOST_AXES:
            yield from flattened({f"{name}[{i}]": entry for i, entry in enumerate(item)}, depth + 1)
        else:
            yield sys.intern(name) if type(name) is str else name, item  # all runs share one copy of each name


@lru_cache(maxsize=1024)
def _names_of_entries(name: str, shape: tuple[int, ...]) -> list[str]:
    return [sys.intern(f"{name}" + "".join(f"[{i}]" for i in place)) for place in np.ndindex(shape)]


class WithArrays(dict[str, float]):
    """Flattened responses, which also give a whole array by its name."""

    def __missing__(self, name: str) -> Any:
        return Values(dict(self))[name]


def call(function: Callable[[Values], T], values: Values, owner: str) -> T:
    """Calls user code. It raises `ProblemError` for a bug in that code, and `RunFailed` where it has no answer."""
    try:
        return function(values)
    except (ProblemError, RunFailed):
        raise
    except _UnknownName as error:
        name = error.args[0]
        raise ProblemError(
            f"The {owner} reads the unknown name {name!r}. {suggestion(name, values)}", code="unknown-name"
        ) from None
    except SystemExit as error:
        raise RunFailed(Failure(f"the {owner} ended its process by exit({error.code!r})", "crash")) from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frames = traceback.StackSummary.from_list([f for f in frames if not f.filename.startswith(_PACKAGE)] or frames)
        trace = "".join(["Traceback:\n", *frames.format(), *traceback.format_exception_only(error)])
        details = f"The {owner} raised an error:\n{trace}with v = {values!r}"
        if _is_bug(error):
            raise FunctionError(details, values.unrecorded) from error
        text = f"the {owner} raised {type(error).__name__}: {error} ({frames[-1].filename}, line {frames[-1].lineno})"
        kind: FailureKind = "bug" if isinstance(error, _NO_COLLAPSE) else "exception"
        raise RunFailed(Failure(text, kind, details, dict(values.unrecorded))) from error


def _is_bug(error: Exception) -> bool:
    # The root of a negative float is complex, and the next `max` or `math.exp` refuses that type.
    return isinstance(error, _BUGS) and not (isinstance(error, TypeError) and "complex" in str(error))


def real(result: Any, owner: str) -> float:
    """Gives what user code returned as a finite float."""
    if isinstance(result, list | tuple) and len(result) == 1:
        return real(result[0], owner)
    if not isinstance(result, float):
        array = np.asarray(result if np.isscalar(result) or isinstance(result, np.ndarray) else None)
        if array.size != 1 or array.dtype.kind not in "iufc":
            remedy = " If a response has several values, pick one of them, or their max or min." * (array.size > 1)
            raise ProblemError(f"The {owner} must give one number, not {result!r}.{remedy}", code="function-error")
        if array.item().imag:
            raise RunFailed(f"the {owner} gave the complex number {array.item():g}")
        result = float(array.item().real)
    if not math.isfinite(result):
        raise RunFailed(f"the {owner} gave {result}")
    return float(result)
