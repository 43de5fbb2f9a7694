"""The few lines that end a run."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scrtdd_py._arrays import Texts, median
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._errors.wording import some_of
from scrtdd_py._locators.ledger import TOO_FEW_NEIGHBOURS

_MOST_LISTED = 5
_FOR_MORE_NEIGHBOURS = (
    ". Lower doubleDifferenceSystem.eventFiltering.minNumNeighbours, "
    "or raise maxNeighbourDistance under doubleDifferenceSystem.eventPairSelection"
)


def describe_catalog(catalog: Catalog, *, keeps_disabled: bool) -> list[str]:
    picks, stations = catalog.picks, catalog.stations
    disabled = np.count_nonzero(~picks.enabled)
    lines = [
        _line("Events", f"{len(catalog):,}"),
        _line("Picks", f"{len(picks) if keeps_disabled else len(picks) - disabled:,}"),
    ]
    if disabled:
        fate = "of them have" if keeps_disabled else "more are left out, as they have"
        lines.append(_line("", f"{disabled:,} {fate} weight 0 in the source"))
    lines.append(_line("Stations", f"{stations.placed.sum():,}"))
    if unplaced := stations.label[~stations.placed].tolist():
        text = (
            f"{len(unplaced):,} more have no coordinates, which --inventory-db can give: {some_of(unplaced)}"
        )
        lines.append(_line("", text))
    return lines


def describe_relocation(relocation: Relocation) -> list[str]:
    events, picks = relocation.events, relocation.picks
    moved = events.relocated
    sizes = [size for size in np.bincount(events.cluster)[1:].tolist() if size]
    lines = [
        *([describe_clusters(sizes)] if sizes else []),
        _line("Events", f"{moved.sum():,} of {len(events):,} relocated"),
        *_by_reason(events.reason[~moved], "not moved"),
        *([_line("Picks", f"{picks.used.sum():,} of {len(picks):,} used")] if len(picks) else []),
        *_by_reason(picks.reason[~picks.used], "unused"),
        *_describe_correlations(relocation),
    ]
    if not moved.any():
        return lines
    start, final = (Places.of_events(c.events).take(moved) for c in (relocation.start, relocation.catalog))
    east, north, down = 1000 * start.offset_to(final).T
    differences_s = relocation.start_double_difference_s, relocation.final_double_difference_s
    rms_s = median(events.start_rms_s[moved]), median(events.final_rms_s[moved])
    shift_m = median(np.hypot(east, north)), median(np.abs(down))
    shift = f"{shift_m[0]:,.0f} m horizontally, {shift_m[1]:,.0f} m in depth (medians)"
    residuals = [
        text.format(_change(*change_s))
        for text, change_s in (
            ("double differences {} (median size)", differences_s),
            ("travel times {} (median event RMS)", rms_s),
        )
        if np.isfinite(change_s).all()
    ]
    return [
        *lines,
        *(_line("" if number else "Residuals", text) for number, text in enumerate(residuals)),
        *([_line("Shift", shift)] if np.isfinite(shift_m).all() else []),
        *_describe_errors(relocation),
        *(_line("Warning", warning) for warning in relocation.checks.warnings),
    ]


def _describe_errors(relocation: Relocation) -> list[str]:
    events, checks = relocation.events, relocation.checks
    meaning = "medians of one sigma" + (", relative to neighbours" if events.neighbours.any() else "")
    lines = []
    for label, prefix in (("Errors", ""), ("Bootstrap", "bootstrap_")):
        east_km, north_km, depth_km = (
            events.peek(f"{prefix}{way}_error_km") for way in ("east", "north", "depth")
        )
        sizes_m = 1000 * median(np.hypot(east_km, north_km)), 1000 * median(depth_km)
        if np.isfinite(sizes_m).all():
            text = "{:,.0f} m horizontally, {:,.0f} m in depth ({})"
            lines.append(_line(label, text.format(*sizes_m, meaning)))
    held_out_s = checks.start_held_out_s, checks.final_held_out_s
    if np.isfinite(held_out_s).all():
        lines.append(_line("Held out", f"picks predicted to {_change(*held_out_s)} (median misfit)"))
    return lines


def _describe_correlations(relocation: Relocation) -> list[str]:
    used, failures = relocation.differential_times_used, Counter(relocation.correlation_failures)
    if not (used or failures or relocation.lags is not None):
        return []
    return [
        _line("Waveforms", f"{used:,} differential times used"),
        *(_line("", f"{count:,} correlations not used: {cause}") for cause, count in failures.most_common()),
    ]


def describe_windows(by_cause: Counter[str]) -> list[str]:
    """The cause of a window that was read is empty."""
    return [
        _line("Windows", f"{by_cause['']:,} of {by_cause.total():,} read"),
        *(_line("", f"{count:,} unusable: {cause}") for cause, count in by_cause.most_common() if cause),
    ]


def why_none_moved(relocation: Relocation) -> str | None:
    events = relocation.events
    if events.relocated.any():
        return None
    reason, count = _commonest_reasons(events.reason)[0]
    remedy = _FOR_MORE_NEIGHBOURS if reason == TOO_FEW_NEIGHBOURS else ""
    return f"no event could be relocated. The reason for {count:,} of {len(events):,}: {reason}{remedy}"


def describe_clusters(sizes: Sequence[int]) -> str:
    if not sizes:
        return _line("Clusters", "none")
    listed = ", ".join(f"{size:,}" for size in sorted(sizes, reverse=True)[:_MOST_LISTED])
    which = "the largest have " if len(sizes) > _MOST_LISTED else ""
    return _line("Clusters", f"{len(sizes):,} ({which}{listed} events)")


def describe_files(written: Sequence[Path]) -> list[str]:
    """Name each file, or only its folder where that has many."""
    counts = Counter(path.parent for path in written)
    names = [str(path) for path in written if counts[path.parent] <= _MOST_LISTED]
    names += [f"{count:,} files in {folder}/" for folder, count in counts.items() if count > _MOST_LISTED]
    return [_line("" if number else "Written", name) for number, name in enumerate(names)]


def _commonest_reasons(reasons: Texts) -> list[tuple[str, int]]:
    return Counter(reasons.tolist()).most_common()


def _by_reason(reasons: Texts, outcome: str) -> list[str]:
    return [_line("", f"{count:,} {outcome}: {reason}") for reason, count in _commonest_reasons(reasons)]


def _change(start_s: float, final_s: float) -> str:
    return f"{1000 * start_s:,.1f} -> {1000 * final_s:,.1f} ms"


def _line(label: str, text: str) -> str:
    return f"{label:<10} {text}"


def label_and_text(line: str) -> tuple[str, str]:
    """Take a line of the summary apart again."""
    return line[:10].strip(), line[11:]
