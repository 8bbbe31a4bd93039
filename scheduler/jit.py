"""The one way this project compiles a function."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first call, release the GIL while running, and cache on disk wherever a folder is writable.

    Division follows IEEE rules: by zero it gives infinity or NaN and does not raise.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        compiled._cache._cache_file._source_stamp = _stamp(function)  # type: ignore[attr-defined]
    except (RuntimeError, AttributeError):  # no writable cache folder, or a numba whose cache takes no stamp
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """A helper that only kernels can call and that allocates nothing. It is compiled into them, and cached with them.

    Without wrappers it compiles faster, and without reference counts an array argument costs nothing to pass.
    """
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def _stamp(function: Callable[..., Any]) -> bytes:
    """A digest of the function's folder, and of the folders of the compiled functions that its module imports.

    numba watches only a kernel's own file, so after an upgrade it would go on running a helper's old code.
    """
    imported = (each.py_func for each in function.__globals__.values() if isinstance(each, Dispatcher))
    folders = {Path(each.__code__.co_filename).parent for each in (function, *imported)}
    return b"".join(sorted(map(_digest, folders)))


@cache
def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()
