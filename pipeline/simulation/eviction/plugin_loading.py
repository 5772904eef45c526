"""Finding a user's policy class in a Python file or an installed package."""

import hashlib
import inspect
import sys
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from pipeline.base.errors import InputError
from pipeline.simulation.eviction.cache import SHARED_PARAMETERS
from pipeline.simulation.eviction.plugins import METHODS, Plugin, PluginCache, explain
from pipeline.simulation.policy import Policy


def from_file(name: str) -> Policy:
    path = Path(name).expanduser()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"policy {name} cannot be read: {error.strerror}. Check the path.") from error
    return _from_source(name, str(path.resolve()), source)


@cache
def _from_source(name: str, file: str, source: bytes) -> Policy:
    version = _digest(source)
    module = ModuleType(f"pipeline_policy_{version}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # dataclasses and numba look a class's module up
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(f"policy {name} does not load: {explain(error, file)}") from error
    return _as_policy(Plugin(name, file, _policy_class(name, module)), version)


@cache
def from_entry_point(name: str, target: str) -> Policy:
    try:
        found = resolve_name(target)
        module = sys.modules[target.partition(":")[0]]
    except Exception as error:
        raise InputError(f"policy {name} ({target}) does not load: {explain(error, '')}") from error
    plugin = Plugin(name, module.__file__ or "", _policy_class(name, module) if found is module else found)
    return _as_policy(plugin, _digest(Path(plugin.file).read_bytes() if Path(plugin.file).is_file() else b""))


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:16]


def _policy_class(name: str, module: ModuleType) -> Any:
    if hasattr(module, "POLICY"):
        return module.POLICY
    found = {value for value in vars(module).values() if inspect.isclass(value) and hasattr(value, "evict")}
    if len(found) != 1:
        raise InputError(
            f"policy {name} has {len(found)} classes with an `evict` method. "
            "Define one, or name it with `POLICY = MyClass`."
        )
    return found.pop()


def _as_policy(plugin: Plugin, version: str) -> Policy:
    missing = [method for method in METHODS if not callable(getattr(plugin.policy_class, method, None))]
    if missing or not inspect.isclass(plugin.policy_class):
        raise InputError(
            f"policy {plugin.name} must be a class with the methods {', '.join(METHODS)}."
            + (f" Add {', '.join(missing)}." if missing else "")
        )
    if taken := sorted(plugin.settings.keys() & SHARED_PARAMETERS):
        raise InputError(f"policy {plugin.name}: every policy has the parameter {taken[0]}. Rename yours.")
    own = {name.lower(): "an argument of the policy's class" for name in plugin.settings}
    is_random = "seed" in plugin.arguments
    return Policy(partial(PluginCache, plugin), own | SHARED_PARAMETERS, is_random=is_random, version=version)
