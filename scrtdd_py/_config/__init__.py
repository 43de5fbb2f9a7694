"""SeisComP's configuration files and rtDD's keys, as typed settings."""

from scrtdd_py._config.grids import GridModel
from scrtdd_py._config.loading import load_settings
from scrtdd_py._config.profile import PairSelection, Profile, Solver
from scrtdd_py._config.settings import HomogeneousModel, Settings

__all__ = ["GridModel", "HomogeneousModel", "PairSelection", "Profile", "Settings", "Solver", "load_settings"]
