"""The families that compete. Each file here lists its own in `FAMILIES`, and needs no other mention."""

import pkgutil
from importlib import import_module

from ..family import Family

_FOUND: list[Family] = [
    family for file in pkgutil.iter_modules(__path__) for family in import_module(f"{__name__}.{file.name}").FAMILIES
]
FAMILIES = {family.name: family for family in sorted(_FOUND, key=lambda family: (not family.is_quick, family.name))}
