"""The table of posterior samples."""

from scrtdd_py._catalog import Events
from scrtdd_py._catalog.samples import Samples
from scrtdd_py._formats.table_writer import Cells, Fixed, write_table
from scrtdd_py._text import FilePath

SAMPLES_FILE = "samples.csv"


def write_samples(path: FilePath, samples: Samples, events: Events) -> None:
    columns: dict[str, Cells] = {
        "eventId": (events.id, samples.event),
        "chain": samples.chain,
        "latitude": Fixed(samples.latitude, 6),
        "longitude": Fixed(samples.longitude, 6),
        "depth": Fixed(samples.depth_km, 4),
    }
    write_table(path, columns)
