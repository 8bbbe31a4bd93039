"""The one way this project compiles a function."""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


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


def formula(function: _Function) -> _Function:
    """A function of numbers that stays plain Python for Python's callers, and that kernels can call too."""
    register_jitable(forceinline=True)(function)
    return function


def _stamp(function: Callable[..., Any]) -> bytes:
    """A digest of the function's file, and of all that it imports from its own source tree, at any depth.

    numba watches only a kernel's own file, so after an upgrade it would go on running a helper's old code.
    """
    own = Path(function.__code__.co_filename)
    root = next(folder for folder in own.parents if not (folder / "__init__.py").exists())
    return _digest(own, root)


@cache
def _digest(own: Path, root: Path) -> bytes:
    sources: dict[Path, str] = {}
    unread = [own]
    while unread:
        if (path := unread.pop()) not in sources:
            sources[path] = path.read_text(encoding="utf-8")
            unread += _imported(sources[path], root)
    return hashlib.sha256("".join(sources[path] for path in sorted(sources)).encode()).digest()


def _imported(source: str, root: Path) -> Iterator[Path]:
    """The file that each imported name comes from: a module of that name, or else the one that it is taken from."""
    for origin, names in _IMPORT.findall(source):
        base = root.joinpath(*origin.split("."))
        for name in re.findall(r"(?:^|[(,])\s*([\w.]+)", names):
            places = (base.joinpath(*name.split(".")), base) if origin else (base.joinpath(*name.split(".")),)
            files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
            if found := next(filter(Path.exists, files), None):
                yield found
