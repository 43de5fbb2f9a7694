"""rtDD's folder of diagnostics: the input, and each cluster's pairs, double differences and log."""

import random
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from scrtdd_py._arrays import Ints
from scrtdd_py._catalog import Catalog, ClusterDiagnostics, DoubleDifferences, Relocation
from scrtdd_py._catalog.relocation import part_of
from scrtdd_py._formats.lags import LAGS_FILE, write_lags
from scrtdd_py._formats.output import OutputFolder
from scrtdd_py._formats.pairs import pair_columns, paired_events, write_cluster
from scrtdd_py._formats.table_writer import Cells, Fixed, write_table
from scrtdd_py._formats.triplet_writer import write_relocation, write_triplet


class DiagnosticsFolder:
    """Writes each cluster as it is solved, so that only one cluster's rows are in memory at a time."""

    def __init__(self, catalog: Catalog, output: OutputFolder) -> None:
        self._catalog, self._output = catalog, output
        self._folder = f"multievent_{datetime.now(UTC):%Y%m%d%H%M%S}_{random.randrange(10_000):04d}/"
        self._members: dict[str, Ints] = {}
        self._log: list[str] = []

    def add_cluster(self, cluster: ClusterDiagnostics) -> None:
        prefix = f"{self._folder}cluster-{cluster.number}-"
        write_cluster(cluster.initial, self._catalog, self._output, prefix)
        for stage, rows in (("initial", cluster.initial), ("final", cluster.final)):
            write_table(self._output.path(f"{prefix}{stage}-double-difference.csv"), self._columns(rows))
        self._write_lines(f"{prefix}relocation.log", cluster.log)
        self._members[prefix] = paired_events(cluster.initial)
        self._log += [f"Cluster {cluster.number}: {len(self._members[prefix])} events", *cluster.log, ""]

    def finish(self, relocation: Relocation, summary: Iterable[str], settings_mark: str = "") -> None:
        """Write what needs the whole result. `summary` ends the log."""
        write_triplet(self._catalog, self._output, f"{self._folder}input-")
        write_relocation(relocation, self._output, self._folder)
        for prefix, events in self._members.items():
            write_relocation(part_of(relocation, events), self._output, prefix)
        write_lags(self._output.path(self._folder + LAGS_FILE), relocation.lags, self._catalog, settings_mark)
        self._write_lines(f"{self._folder}relocation.log", [*self._log, *summary])

    def _columns(self, rows: DoubleDifferences) -> dict[str, Cells]:
        return {
            **pair_columns(rows, self._catalog),
            "weight": Fixed(rows.weight, 6),
            "xcorrUsed": np.isfinite(rows.coefficient),
            "xcorrCoefficient": Fixed(np.nan_to_num(rows.coefficient), 4),
            "doubleDifferenceResidual": Fixed(rows.residual_s, 6),
            "interEventDistance": Fixed(rows.distance_km, 5),
        }

    def _write_lines(self, name: str, lines: Iterable[str]) -> None:
        self._output.path(name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
