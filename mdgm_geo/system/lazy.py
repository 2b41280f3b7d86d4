"""Lazy imports: a package imports the module behind one of its names only when that name is first used."""

import sys
from collections.abc import Callable
from importlib import import_module


def lazy_names(
    package: str, homes: dict[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`.

    `homes` maps each name to the relative module that defines it. A name whose home is ".name" is that
    subpackage itself.
    """

    def getattr_(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(homes[name], package)
        found = module if homes[name] == f".{name}" else getattr(module, name)
        setattr(sys.modules[package], name, found)
        return found

    return getattr_, lambda: sorted(sys.modules[package].__all__)
