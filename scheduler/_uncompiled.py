"""Runs a kernel, and all that it calls, as the Python that it is written in."""

from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher, OmittedArg


def uncompiled(kernel: Dispatcher) -> Callable[..., Any]:
    """It takes and gives what the compiled one does, some hundred times more slowly."""

    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _plain(_twin(kernel)(*(each.value if isinstance(each, OmittedArg) else each for each in arguments)))

    return run


class _Names(dict[str, Any]):
    """A module's names, with a twin in place of each kernel. Looked up late, as kernels may call each other."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__builtins__=names["__builtins__"])
        self._names = names

    def __missing__(self, name: str) -> Any:
        self[name] = found = _twin(self._names[name]) if _is_ours(self._names[name]) else self._names[name]
        return found


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._names = _Names(vars(module))

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, found := self._names[name])
        return found


def _is_ours(value: object) -> bool:
    return isinstance(value, Dispatcher) or (isinstance(value, ModuleType) and value.__name__.startswith("scheduler."))


@cache
def _twin(original: Dispatcher | ModuleType) -> Any:
    if isinstance(original, ModuleType):
        return _Module(original)
    function = original.py_func
    contents = (cell.cell_contents for cell in function.__closure__ or ())
    cells = tuple(CellType(_twin(value) if _is_ours(value) else value) for value in contents)
    return FunctionType(function.__code__, _Names(function.__globals__), None, function.__defaults__, cells)


def _plain(result: Any) -> Any:
    if type(result) is tuple:
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.number | np.bool_) else result
