"""SeisComP's XML."""

from scrtdd_py._formats.scml.inventory_writer import write_scml_inventory
from scrtdd_py._formats.scml.reader import read_scml, read_scml_inventory, read_scml_orientations
from scrtdd_py._formats.scml.writer import write_scml

__all__ = ["read_scml", "read_scml_inventory", "read_scml_orientations", "write_scml", "write_scml_inventory"]
