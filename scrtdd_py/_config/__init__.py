"""SeisComP's configuration files and rtDD's keys, as typed settings."""

from scrtdd_py._config.profile import PairSelection, Profile, Solver

__all__ = ["PairSelection", "Profile", "Solver"]
