"""The one way this project compiles a function."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_TRIES = 20
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)

# Asked whenever a kernel is called before it is compiled or loaded. One may give a function to run in its place.
stand_ins: list[Callable[[Dispatcher], Callable[..., Any] | None]] = []


def kernel(function: _Function) -> _Function:
    """Compile on first call, release the GIL while running, and cache on disk wherever a folder is writable.

    Division follows IEEE rules: by zero it gives infinity or NaN and does not raise.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        compiled._cache._cache_file._source_stamp = _stamp(function)  # type: ignore[attr-defined]
    except (RuntimeError, AttributeError):  # no writable cache folder, or a numba whose cache takes no stamp
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if isinstance(compiled, Dispatcher):  # it is not under NUMBA_DISABLE_JIT
        _offer_stand_ins(compiled)
        _type_patiently(compiled)
    return cast(_Function, compiled)


def is_put_off(compiled: Any) -> bool:
    """Whether a call would run a stand-in now."""
    return (
        bool(stand_ins) and isinstance(compiled, Dispatcher) and not compiled.signatures and bool(_stand_in(compiled))
    )


def is_cached(compiled: Dispatcher) -> bool:
    """Whether a kernel is on disk, compiled from the present source."""
    if not compiled.stats.cache_path:
        return False
    files = compiled._cache._cache_file  # type: ignore[attr-defined]
    names = files._load_index().values()
    return bool(names) and all(Path(files._data_path(name)).exists() for name in names)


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


def _stand_in(compiled: Dispatcher) -> Callable[..., Any] | None:
    return next(filter(None, (ask(compiled) for ask in stand_ins[:])), None)


def _offer_stand_ins(compiled: Any) -> None:
    """numba calls this method for arguments that it has no code for, and then calls what the method returns."""
    compile_for = compiled._compile_for_args

    def choose(*arguments: Any) -> Any:
        return _stand_in(compiled) or compile_for(*arguments)

    compiled._compile_for_args = choose


def _type_patiently(compiled: Any) -> None:
    """numba finds an argument's type in a registry that it does not lock, and that grows as kernels are loaded."""
    type_of = compiled.typeof_pyval

    def patiently(value: object) -> Any:
        for _ in range(_TRIES):
            with suppress(RuntimeError):  # the registry changed size meanwhile
                return type_of(value)
        return type_of(value)

    compiled.typeof_pyval = patiently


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
