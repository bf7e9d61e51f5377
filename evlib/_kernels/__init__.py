"""The compiled loops under the fleet solvers, and the two decorators that compile them.

Energy is counted here in kW x slots, and times in slots. Kernels avoid ``array.max()`` and
``array.sum(axis=...)``, each of which adds up to three seconds to the compiler's work.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numba import njit
from numba.extending import register_jitable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Sums may be reordered, so that the compiler can add several terms in one instruction.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # nothing calls these from C, and the wrapper is slow to compile
    "fastmath": {"reassoc", "nsz", "nnan", "contract"},
}
#: The work that each kernel does in plain Python before it is compiled: about a tenth of a second,
#: where compiling takes seconds. A call counts as the square of the size of its largest array.
PLAIN_WORK = 20_000

#: Marks a function that only kernels call. It runs as plain Python when its caller does.
#: Left to itself the compiler does not inline these, which costs a fifth of the speed.
step = register_jitable(forceinline=True, **_OPTIONS)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a loop with Numba, once it has had enough work to be worth the wait.

    Numba's cache watches only the function's own file, and would keep old code after an edit to a
    step in another. So the cached code is named after a digest of all the files that it may use.
    """
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{_digest(Path(inspect.getfile(function)).parent)}"
    compiled, work = njit(cache=True, nogil=True, **_OPTIONS)(named), 0

    @wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        nonlocal work
        if work <= PLAIN_WORK:
            work += _largest(arguments) ** 2
        if work > PLAIN_WORK:
            return compiled(*arguments, **keywords)
        with np.errstate(all="ignore"):  # as in compiled code
            return function(*arguments, **keywords)

    return run


def _largest(arguments: tuple[Any, ...]) -> int:
    return max(_largest(a) if isinstance(a, tuple) else int(np.size(a)) for a in arguments)


@cache
def _digest(folder: Path) -> str:
    """Sum up this package's files, and those in ``folder`` that import it."""
    here = Path(__file__).parent
    neighbours = [path for path in folder.glob("*.py") if __name__.encode() in path.read_bytes()]
    sources = [path.read_bytes() for path in sorted({*here.glob("*.py"), *neighbours})]
    return sha256(b"".join(sources)).hexdigest()[:12]
