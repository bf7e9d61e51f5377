"""Print the tables of docs/performance.md, as Markdown: ``python -m benchmarks.run``.

Every measurement has a fresh process, so that its peak memory is its own.
"""

import argparse
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

from benchmarks import waiting

SOLVERS = ("valley_fill", "nash_charging")
PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "piqp", "clarabel", "osqp")


def apart(module: str, function: str, *arguments: object) -> dict:
    """Call a function of a benchmark module in a new process, and add that process's peak."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_call, module, function, *arguments).result()


def _call(module: str, function: str, *arguments: object) -> dict:
    result = getattr(import_module(f"benchmarks.{module}"), function)(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return {**result, "mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6}


def duration(seconds: float) -> str:
    """Return a time to three figures."""
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def label(job: str) -> str:
    """Set the function's name in a job's name as code."""
    name, space, rest = job.partition(" ")
    return f"`{name}`{space}{rest}"


def row(*cells: object) -> None:
    """Print one row of a table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    """Print a table's title and its first two lines."""
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def against_cvxpy(n_vehicles: int, clock: Callable[[], float]) -> None:
    """Print our time beside that of the fastest CVXPY solver."""
    columns = ("evlib", "CVXPY", "Ratio", "Difference", "Peak, evlib", "Peak, CVXPY")
    heading("Against CVXPY", "Job", *columns)
    notes = []

    def report(name: str, size: str, result: dict, *peaks: str) -> None:
        ours, peer = result["ours_s"], result["peer_s"]
        times = duration(ours), duration(peer), f"{peer / ours:,.0f}x"
        row(f"{label(name)}, {size}", *times, f"{result['error']:.0e}", *peaks)
        notes.append(f"- {label(name)}: {result['note']}")

    for job in (*SOLVERS, *(f"{name} with a capacity" for name in SOLVERS)):
        ours = apart("fleet_solvers", "measure_ours", job, n_vehicles, clock)
        peer = apart("fleet_solvers", "measure_peer", job, n_vehicles, clock)
        peaks = (f"{result['mb']:,.0f} MB" for result in (ours, peer))
        report(job, f"{n_vehicles:,} x 96", ours | peer, *peaks)
    both = apart("cost_tensor", "measure")
    report("cost_tensor", "30,800 subgames", both, f"{both['mb']:,.0f} MB, with CVXPY", "–")
    print("", *notes, sep="\n")


def by_size(n_vehicles: int, clock: Callable[[], float]) -> None:
    """Print the times for larger fleets, and for more slots."""

    def measure(job: str, n_vehicles: int, n_slots: int) -> dict:
        return apart("fleet_solvers", "measure_size", job, n_vehicles, n_slots, clock)

    sizes = [n_vehicles, 10 * n_vehicles, 100 * n_vehicles]
    columns = ("Worst tenfold step", "Peak", "Certified")
    heading("Vehicles, over 96 slots", "Job", *(f"{n:,}" for n in sizes), *columns)
    for job in (*SOLVERS, "home_charging.solve"):
        results = [measure(job, n, 96) for n in sizes]
        times = [result["ours_s"] for result in results]
        growth = f"{max(times[1] / times[0], times[2] / times[1]):.1f}x"
        certified = "yes" if all(result["ok"] for result in results) else "no"
        row(f"`{job}`", *map(duration, times), growth, f"{results[-1]['mb']:,.0f} MB", certified)
    slots = (24, 288, 672)
    heading(f"Slots in the day, for {n_vehicles:,} vehicles", "Job", *map(str, slots))
    for job in SOLVERS:
        row(f"`{job}`", *(duration(measure(job, n_vehicles, n)["ours_s"]) for n in slots))


def a_real_site(clock: Callable[[], float]) -> None:
    """Print the times of replanning and of the least bill, on the bundled garage."""
    columns = ("evlib", "CVXPY in every slot", "CVXPY, reusing plans as we do", "Difference")
    heading("Replanning a day of the garage", "Rule", *columns)
    for rule in SOLVERS:
        found = apart("garage", "measure_day", rule, clock)
        ours, peers = found["ours_s"], found["peers"]
        times = (f"{duration(peer)} ({peer / ours:,.0f}x)" for peer, _ in peers)
        row(f"`{rule}`", duration(ours), *times, f"{max(error for _, error in peers):.0e}")
    heading("The garage under a capacity of 300 kW", "Job", "Time")
    for job, seconds in apart("garage", "measure_months", clock)["times"].items():
        row(job, duration(seconds))


def waiting_times(against: str) -> None:
    """Print how long a reader waits, here and at an earlier commit."""
    heading("Waiting", "Job", against, "Now", "Ratio")
    same = f"{waiting.BOOK}, on the notebooks of {against}"
    with waiting.checkout(against) as earlier, waiting.checkout("HEAD") as folder:
        now = {same: waiting.measure_same_notebooks(folder, earlier)}
        then = waiting.measure(earlier)
    then[same] = then[waiting.BOOK]
    with waiting.checkout("HEAD") as folder:
        now |= waiting.measure(folder)
    for job, seconds in now.items():
        before = (duration(then[job]), f"{seconds / then[job]:.2f}") if job in then else ("–", "–")
        row(job, before[0], duration(seconds), before[1])


def hardware(cpu_time: bool) -> None:
    """Print the machine and the versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    print(
        f"### Hardware\n\n{next(names, platform.processor())}, {os.cpu_count()} cores, "
        f"{memory:.0f} GB, {platform.system()} on {platform.machine()}. "
        f"{'CPU' if cpu_time else 'Wall-clock'} times; load average {os.getloadavg()[0]:.1f} at "
        f"the start.\nPython {platform.python_version()}, "
        f"{', '.join(f'{name} {version(name)}' for name in PACKAGES)}."
    )


def main() -> None:
    """Run every benchmark."""
    parser = argparse.ArgumentParser(description="Print the tables of docs/performance.md.")
    parser.add_argument("--vehicles", type=int, default=10_000, help="the smallest fleet")
    parser.add_argument(
        "--cpu-time", action="store_true", help="for a busy machine; cost_tensor ignores it"
    )
    parser.add_argument("--only", choices=["solvers", "site", "waiting"], help="run one part")
    parser.add_argument("--against", default="19afd69", help="the commit to compare waiting with")
    options = parser.parse_args()
    if options.vehicles < 1:
        parser.error("--vehicles must be at least 1")
    clock = time.process_time if options.cpu_time else time.perf_counter
    hardware(options.cpu_time)
    if options.only in (None, "solvers"):
        against_cvxpy(options.vehicles, clock)
        by_size(options.vehicles, clock)
    if options.only in (None, "site"):
        a_real_site(clock)
    if options.only in (None, "waiting"):
        waiting_times(options.against)


if __name__ == "__main__":
    main()
