"""What a checkout offers to programs, and how a later one can break it. Run in a checkout, it prints that as JSON.

It looks at the imported code, so a name may move as long as the old place still has it, and the arguments of
dataclasses, named tuples, pydantic models and compiled kernels are seen as a caller meets them.
"""

import ast
import enum
import importlib
import inspect
import json
import sys
import textwrap
from functools import cache
from pathlib import Path
from typing import get_args
from unittest.mock import MagicMock

from pydantic import BaseModel

PACKAGES = ("daemon", "scheduler", "storage")
_BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """Each side maps a name to its parameters, as [name, kind, required], or to None if it takes none."""
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif before is not None and new[name] is None:
            yield f"{name} can no longer be called"
        elif before is not None:
            yield from (f"{name}: {fault}" for fault in _call_breaks(before, new[name]))


def _call_breaks(before, after):
    kinds = {name: kind for name, kind, _ in after}
    for place, (name, kind, _) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in kinds.values():
                yield f"*{name} is gone"
        elif name not in kinds:
            yield f"{name} is gone"
        elif kind in _BY_PLACE and (list(kinds).index(name) != place or kinds[name] not in _BY_PLACE):
            yield f"{name} is no longer in place {place + 1}"
        elif kind != kinds[name] == "POSITIONAL_ONLY":
            yield f"{name} can no longer be given by name"
    required_before = {name for name, _, required in before if required}
    yield from (f"{name} needs a default" for name, _, required in after if required and name not in required_before)


def python_names(module, wanted=None):
    """The names that a module defines or exports; or, given `wanted`, those of them that it has in any way."""
    defined = {*_defined(ast.parse(Path(module.__file__).read_text()).body), *getattr(module, "__all__", ())}
    yield module.__name__, None
    for name in sorted(vars(module).keys() | defined):
        path = f"{module.__name__}.{name}"
        listed = name in defined if wanted is None else path in wanted
        if listed and not name.startswith("_") and hasattr(module, name):
            value = getattr(module, name)
            yield path, _parameters(value)
            if inspect.isclass(value):
                yield from (
                    (f"{path}.{member}", _parameters(getattr(value, member, None))) for member in _members(value)
                )


def _defined(statements):
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (leaf.id for target in targets for leaf in ast.walk(target) if isinstance(leaf, ast.Name))


@cache
def _members(cls):
    names = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] in (*PACKAGES, cls.__module__) and not issubclass(base, enum.Enum):
            try:
                tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
            except (OSError, TypeError):
                continue
            names |= set(_defined(tree.body[0].body))
            stores = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
            names |= {
                node.attr for node in stores if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            }
    names |= set(getattr(cls, "__members__", ()))
    return sorted(name for name in names if not name.startswith("_") or name in ("__call__", "__enter__", "__iter__"))


def _parameters(value):
    value = getattr(value, "py_func", value)
    if not (inspect.isclass(value) or inspect.isroutine(inspect.unwrap(value) if callable(value) else value)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except (ValueError, TypeError):
        return []
    return [[p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR_")] for p in parameters]


def _commands():
    from typer.main import get_command

    from daemon.cli import app

    group = get_command(app)
    for name, command in {"": group, **group.commands}.items():
        parameters = []
        for each in sorted(command.params, key=lambda each: each.param_type_name != "argument"):
            if each.param_type_name == "argument":
                parameters.append([f"argument {len(parameters) + 1}", "POSITIONAL_ONLY", each.required])
            else:
                parameters += [[flag, "KEYWORD_ONLY", each.required] for flag in each.opts + each.secondary_opts]
        yield f"reheatd {name}".strip(), parameters


def _keys(label, model):
    """A config table or a payload, and the ones inside it."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    yield label, [[name, "KEYWORD_ONLY", field.is_required()] for name, field in fields.items()]
    for name, field in fields.items():
        annotations = [field.annotation]
        for inner in annotations:
            annotations += get_args(inner)
            if inspect.isclass(inner) and not get_args(inner) and issubclass(inner, BaseModel):
                yield from _keys(f"{label}.{name}", inner)


def _interfaces():
    from daemon.config import Config
    from daemon.events import KINDS
    from daemon.web.routes import application

    yield from _commands()
    yield from _keys("config", Config)
    for kind, model in KINDS.items():
        yield from _keys(f"event {kind}", model)
    for route in application(MagicMock()).routes:
        yield from ((f"{method} {route.path}", None) for method in getattr(route, "methods", None) or ["GET"])


def surface(root, wanted=None):
    found = dict(_interfaces())
    for file in sorted(file for package in PACKAGES for file in (root / package).rglob("*.py")):
        parts = file.relative_to(root).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        if "._" not in name and name != "storage.migrations.env":  # that one is a script, which Alembic runs
            module = importlib.import_module(name)
            assert Path(module.__file__).resolve() == file.resolve(), f"{name} came from {module.__file__}"
            found |= python_names(module, wanted)
    return found


if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())
    print(json.dumps(surface(Path.cwd())))
