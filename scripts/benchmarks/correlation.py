"""The correlation kernel and the whole job from an SDS archive, beside ObsPy."""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks._bench import PROGRAM, Bench, measure, print_header, print_row, relocation_command
from scrtdd_py._kernels import in_parallel, kernel, using_threads
from scrtdd_py._simd import LANES, add_product, load, store
from scrtdd_py._xcorr.kernel import Windows, correlate

_WINDOWS, _PAIRS, _OBSPY_PAIRS = 1000, 500_000, 10_000
_LENGTH, _MAX_LAG = 151, 50
_CHAINS, _STEPS, _LOOPS = 10, 1_000_000, 64
_EVENTS, _SAMPLED_STATIONS = 1000, 8


def run(bench: Bench) -> None:
    bench = replace(bench, runs=min(bench.runs, 3))
    _kernel(bench)
    _whole_job(bench)


def _kernel(bench: Bench) -> None:
    from obspy.signal import cross_correlation as peer
    from obspy.signal.filter import bandpass

    random, size = np.random.default_rng(1), _LENGTH + 2 * _MAX_LAG
    noise = random.normal(size=(_WINDOWS, size))
    traces = np.array([bandpass(row, 2, 15, 100, corners=3) for row in noise], np.float32)
    pairs = random.integers(_WINDOWS, size=(2, _PAIRS))
    pairs = pairs[:, np.argsort(pairs[0])]
    places = (np.full(_WINDOWS, float(place)) for place in (_MAX_LAG, 0, _LENGTH - 1))
    windows = Windows(traces.ravel(), size * np.arange(_WINDOWS + 1), *places)
    short, numbers = traces[:, _MAX_LAG:-_MAX_LAG], np.zeros((_LOOPS, _CHAINS * LANES), np.float32)

    def loop() -> None:
        for first, second in pairs.T[:_OBSPY_PAIRS].tolist():
            peer.xcorr_max(peer.correlate(short[first], short[second], _MAX_LAG))

    theirs = _OBSPY_PAIRS / _median_s(loop, bench.runs)
    print_header("kernel", "pairs a second", "against ObsPy", "GFLOP/s", "peak GFLOP/s", "share of the peak")
    print_row("ObsPy's `correlate` and `xcorr_max`", f"{theirs:,.0f}", 1, "", "", "")
    for name, threads in (("one thread", 1), ("all cores", None)):
        with using_threads(threads):
            ours = _PAIRS / _median_s(lambda: correlate(windows, pairs, _MAX_LAG), bench.runs)
            peak_s = _median_s(lambda: in_parallel(_multiply_add, _LOOPS, _STEPS, numbers), bench.runs)
        done, peak = 2e-9 * ours * _LENGTH * (2 * _MAX_LAG + 1), 2e-9 * numbers.size * _STEPS / peak_s
        figures = f"{ours:,.0f}", f"{ours / theirs:.0f}", f"{done:.0f}", f"{peak:.0f}", f"{done / peak:.0%}"
        print_row(f"scrtdd-py, {name}", *figures)
    print(
        f"\nWindows of {_LENGTH} samples of noise from 2 to 15 Hz, and lags of ±{_MAX_LAG}.\n"
        "Only the needed products count as work.\n"
        "The peak is that of a loop of single-precision multiply-adds in registers.\n"
    )


@kernel
def _multiply_add(start, stop, numbers):
    """Ten sums that do not wait for each other keep the processor's units busy."""
    for row in range(start, stop):
        v = numbers[row]
        a, b, c, d = load(v, 0, 16, 1), load(v, 16, 16, 1), load(v, 32, 16, 1), load(v, 48, 16, 1)
        e, f, g, h = load(v, 64, 16, 1), load(v, 80, 16, 1), load(v, 96, 16, 1), load(v, 112, 16, 1)
        i, j, x = load(v, 128, 16, 1), load(v, 144, 16, 1), load(v, 1, 16, 1)
        for _ in range(_STEPS):
            a, b, c = add_product(a, a, x), add_product(b, b, x), add_product(c, c, x)
            d, e, f = add_product(d, d, x), add_product(e, e, x), add_product(f, f, x)
            g, h, i = add_product(g, g, x), add_product(h, h, x), add_product(i, i, x)
            j = add_product(j, j, x)
        for place, total in enumerate((a, b, c, d, e, f, g, h, i, j)):
            store(v, place * LANES, total)


def _whole_job(bench: Bench) -> None:
    data, out, sample = (bench.scratch / name for name in ("data", "out", "pairs.csv"))
    measure(PROGRAM, "--synthesize", data, "--events", _EVENTS, "--waveforms")
    ours = bench.typical(*relocation_command(data, out), "-I", f"sdsarchive://{data}/archive")

    header, *lines = (out / "reloc-xcorr.csv").read_text().splitlines()
    stations = [line.split(",", 4)[3] for line in lines]
    chosen = set(sorted(set(stations))[_SAMPLED_STATIONS // 2 :: _SAMPLED_STATIONS])
    sampled = [line for line, station in zip(lines, stations, strict=True) if station in chosen]
    sample.write_text("\n".join([header, *sampled]))
    script = Path(__file__).with_name("_obspy_script.py")
    theirs = measure(sys.executable, script, data, sample, out / "obspy.csv")
    theirs_s = theirs.seconds + float(theirs.output) * (len(lines) / len(sampled) - 1)

    print_header("whole job", "time (s)", "peak (MB)", "pairs a minute", "against ObsPy")
    for name, seconds, usage in (("ObsPy script", theirs_s, theirs), ("scrtdd-py", ours.seconds, ours)):
        figures = f"{usage.peak_mb:.0f}", f"{60 * len(lines) / seconds:,.0f}", f"{theirs_s / seconds:.1f}"
        print_row(name, f"{seconds:.1f}", *figures)
    print(
        f"\n{_EVENTS:,} synthetic events and {len(lines):,} pairs of windows. scrtdd-py also pairs them "
        "and relocates.\nThe script is given the pairs, and reads and filters each window once. It is run on "
        f"every {_SAMPLED_STATIONS}th station\n({len(sampled):,} pairs), and its loop is scaled by the "
        "number of pairs."
    )


def _median_s(work: Callable[[], object], runs: int) -> float:
    times_s = []
    for _ in range(runs + 1):
        start = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start)
    return statistics.median(times_s[1:])
