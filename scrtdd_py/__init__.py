"""Double-difference earthquake relocation.

>>> catalog = scrtdd_py.read_catalog("station.csv,event.csv,phase.csv")
>>> relocation = scrtdd_py.relocate(catalog, velocity_model="velocity.csv")
>>> scrtdd_py.write_catalog(relocation, "out")
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Capabilities",
    "Catalog",
    "Constraints",
    "EventOutcomes",
    "Events",
    "InputError",
    "Locator",
    "OutputError",
    "PickOutcomes",
    "Picks",
    "Relocation",
    "Relocator",
    "ScrtddError",
    "Stations",
    "pick_residuals",
    "read_catalog",
    "relocate",
    "write_catalog",
]

from scrtdd_py._errors import InputError, OutputError, ScrtddError
from scrtdd_py._version import __version__ as __version__

if TYPE_CHECKING:
    from scrtdd_py._api.catalogs import read_catalog, write_catalog
    from scrtdd_py._api.relocating import Relocator, relocate
    from scrtdd_py._api.residuals import pick_residuals
    from scrtdd_py._catalog import Catalog, EventOutcomes, Events, PickOutcomes, Picks, Relocation, Stations
    from scrtdd_py._locators.base import Capabilities, Constraints, Locator
else:
    # Imported on first use, so that the command line starts without NumPy.
    _HOMES = {
        **dict.fromkeys(("Catalog", "Events", "Picks", "Relocation", "Stations"), "_catalog"),
        **dict.fromkeys(("read_catalog", "write_catalog"), "_api.catalogs"),
        **dict.fromkeys(("Relocator", "relocate"), "_api.relocating"),
        **dict.fromkeys(("EventOutcomes", "PickOutcomes"), "_catalog"),
        **dict.fromkeys(("Capabilities", "Constraints", "Locator"), "_locators.base"),
        "pick_residuals": "_api.residuals",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
