"""Picard's function, without the wait for what else its package imports."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from typing import Any, cast

_ALIAS = "_prepulse_picard"


def load_picard() -> Callable[..., Any]:
    """The same code as `picard.picard`.

    `import picard` also loads scikit-learn and pandas, for a class that we do not use. That would
    be 6% of a recording's analysis. So its solver is loaded through an empty package of another
    name, which leaves `import picard` as it is for everyone else.
    """
    if (spec := find_spec("picard")) and spec.submodule_search_locations:
        empty = ModuleSpec(_ALIAS, None, is_package=True)
        empty.submodule_search_locations = list(spec.submodule_search_locations)
        sys.modules.setdefault(_ALIAS, module_from_spec(empty))
    is_there = _ALIAS in sys.modules and find_spec(f"{_ALIAS}.solver")  # a release may move it
    module = import_module(f"{_ALIAS}.solver" if is_there else "picard")
    return cast(Callable[..., Any], module.picard)
