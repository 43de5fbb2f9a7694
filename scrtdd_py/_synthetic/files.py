"""A made-up catalog as files, and how far a result lies from their truth."""

import filecmp
from pathlib import Path

import numpy as np

from scrtdd_py._catalog.geometry import Places
from scrtdd_py._errors import OutputError
from scrtdd_py._formats.column_types import Number
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.table import read_table
from scrtdd_py._formats.table_writer import Fixed, write_table
from scrtdd_py._formats.triplet_writer import TRIPLET_FILES, write_triplet
from scrtdd_py._formats.velocity import write_velocity_model
from scrtdd_py._synthetic.catalog import Synthetic
from scrtdd_py._synthetic.station_pairs import write_station_pairs
from scrtdd_py._text import FilePath

SYNTHETIC_FILES = (*TRIPLET_FILES, "velocity.csv", "truth.csv")


def write_synthetic(synthetic: Synthetic, folder: FilePath, *, station_pairs: bool = False) -> list[Path]:
    """Write the triplet, velocity.csv and truth.csv. No file that holds anything else is replaced.

    With `station_pairs`, station.tbl and the folder dat are written too.
    """
    truth = synthetic.truth
    with OutputFolder(folder) as output:
        write_triplet(synthetic.catalog, output)
        write_velocity_model(synthetic.model, output.path("velocity.csv"))
        write_table(
            output.path("truth.csv"),
            {
                "id": truth.id,
                "isotime": truth.time,
                "latitude": Fixed(truth.latitude, 8),
                "longitude": Fixed(truth.longitude, 8),
                "depth": Fixed(truth.depth_km, 6),
            },
        )
        pair_files = write_station_pairs(synthetic.catalog, output) if station_pairs else []
        for name in (*SYNTHETIC_FILES, *pair_files):
            refuse_other_data(output.folder / name, output.path(name))
    return output.written


def refuse_other_data(present: Path, new: Path) -> None:
    if present.exists() and not filecmp.cmp(present, new, shallow=False):
        cause = "this file holds other data, which a made-up catalog would overwrite"
        raise OutputError(cause, file=present, remedy="Give --synthesize a new folder")


def median_errors_m(event_file: FilePath, truth_file: FilePath) -> tuple[float, float]:
    """Return the median horizontal and vertical distance between two files' events, row for row.

    The median shift is removed first: double differences fix a cluster's shape, not its place.
    """
    columns = [Number("latitude"), Number("longitude"), Number("depth")]
    tables = (read_table(path, required=columns) for path in (event_file, truth_file))
    found, truth = (Places(*(table.numbers(column.name) for column in columns)) for table in tables)
    error_m = 1000 * truth.offset_to(found)
    east, north, down = (error_m - np.median(error_m, axis=0)).T
    return float(np.median(np.hypot(east, north))), float(np.median(np.abs(down)))
