"""What a run costs before any work: the help, and compiling the kernels on first use."""

from benchmarks._bench import PROGRAM, SHARED, Bench, measure, print_header, print_row, relocation_command


def run(bench: Bench) -> None:
    command = relocation_command(SHARED / "data" / "calaveras", bench.scratch / "out")
    cache = str(bench.scratch / "kernels")
    first, second = (measure(*command, NUMBA_CACHE_DIR=cache) for _ in range(2))
    runs = {
        "`--help`": bench.typical(PROGRAM, "--help"),
        "Calaveras, empty kernel cache": first,
        "Calaveras, the next run": second,
    }
    print_header("run", "time (s)", "peak (MB)")
    for name, usage in runs.items():
        print_row(name, f"{usage.seconds:.2f}", f"{usage.peak_mb:.0f}")
    print(f"\nCompiling takes the difference: {first.seconds - second.seconds:.1f} s.")
