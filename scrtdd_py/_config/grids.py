"""The keys of a model that is made of NonLinLoc's time grids."""

from scrtdd_py._config.fields import Integer, Names, Number, Section, Text, key


class GridModel(Section):
    """The keys under ``ttt.NLLGrid.MODEL``."""

    table_path: Text = key(
        "tablePath",
        ...,
        "The grids' folder and the start of their names: `time/alps` for `time/alps.P.STATION.time.hdr`.",
    )
    max_search_distance_m: Number = key(
        "maxSearchDistance",
        10.0,
        "A station takes a grid that was made for a place within this many m.",
        ge=0,
    )
    swap_bytes: bool = key("swapBytes", False, "The grids are big-endian.")
    p_phases: Names = key("P-Phases", ("P", "Pg", "Pn"), "The phases that the P grids time.")
    s_phases: Names = key("S-Phases", ("S", "Sg", "Sn"), "The phases that the S grids time.")
    access_method: Text = key("accessMethod", "", "Accepted and not used: grids are always memory-mapped.")
    max_open_files: Integer | None = key("maxOpenFiles", None, "Accepted and not used: no grid is kept open.")
