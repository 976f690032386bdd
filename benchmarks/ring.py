"""Time the solver on the RING workload beside ModelFlow, and print a Markdown table.

    python -m benchmarks.ring [--regions 3 30] [--repeats 5] [--python python3.12]

The two take turns, each in a process of its own on one thread, and the least time is kept.
ModelFlow needs Python 3.12 or later. The first run installs it in the user's cache folder, which
also keeps what it compiles.
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.ring_workload import CHECK_VALUES, DRAWS, LOOPED_DRAWS, STOCHASTIC_CHECK_VALUES

MODELFLOW = "modelflowib==2.92"
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "ozmacro" / "modelflow"
ROOT = Path(__file__).resolve().parents[1]
CASES = {"cold": "From text to first solution", "warm": "Solving again", "draws": "1,000 draws"}
# How many times as fast as ModelFlow, by case and regions. The rest must take under a second.
GOALS = {
    ("cold", 300): 5.0,
    ("warm", 3): 5.0,
    ("warm", 30): 1.5,
    ("warm", 300): 1.2,
    ("draws", 3): 80.0,
    ("draws", 30): 15.0,
}
MOST_MEGABYTES = 1024
MOST_GROWTH = 15  # in time, for ten times the equations
TURNS_WHEN_WARM = 4  # for each repeat, since they are short


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    megabytes: float


@contextmanager
def contestant(python: Path, side: str, case: str, regions: int) -> Iterator[Callable[[], Timing]]:
    """A process that is ready to time one case."""
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    command = [str(python), "-m", f"benchmarks.ring_{side}", case, str(regions)]
    # With a fixed hash seed ModelFlow generates the same code each time, and so can reuse it.
    steady = {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "0", "PYTHONDONTWRITEBYTECODE": ""}
    environment = os.environ | threads | steady
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=CACHE,
        env=environment,
        text=True,
    ) as process:

        def answer() -> str:
            assert process.stdout is not None
            return process.stdout.readline() or sys.exit(f"{side} failed on {case} {regions}")

        def time_once() -> Timing:
            print(file=process.stdin, flush=True)
            return Timing(*map(float, answer().split()))

        answer()
        yield time_once


def race(pythons: dict[str, Path], case: str, regions: int, repeats: int) -> dict[str, Timing]:
    """Each side's best turn. A cold turn needs new processes."""
    print(f"{CASES[case]}, {10 * regions:,} equations", file=sys.stderr)
    starts, turns = (repeats, 1) if case == "cold" else (1, repeats)
    timings: dict[str, list[Timing]] = {side: [] for side in pythons}
    for _ in range(starts):
        with ExitStack() as stack:
            timers = {
                side: stack.enter_context(contestant(python, side, case, regions))
                for side, python in pythons.items()
            }
            for _ in range(turns * (TURNS_WHEN_WARM if case == "warm" else 1)):
                for side, time_once in timers.items():
                    timings[side].append(time_once())
    return {side: min(each) for side, each in timings.items()}


def row(case: str, regions: int, best: dict[str, Timing], smaller: Timing | None) -> str:
    ours = best["ozmacro"]
    theirs = best["modelflow"].seconds * (DRAWS / LOOPED_DRAWS if case == "draws" else 1)
    lead, goal = theirs / ours.seconds, GOALS.get((case, regions))
    growth = ours.seconds / smaller.seconds if smaller else None
    met = (lead >= goal if goal else ours.seconds < 1) and (growth or 0) <= MOST_GROWTH
    met = met and ours.megabytes <= MOST_MEGABYTES
    cells = [
        CASES[case],
        f"{10 * regions:,}",
        f"{ours.seconds:.3g}",
        f"{theirs:.3g}",
        f"{lead:.3g}",
    ]
    cells += [f"{goal:g} times" if goal else "under 1 s", f"{growth:.1f}" if growth else ""]
    return "| " + " | ".join([*cells, f"{ours.megabytes:.0f}", "met" if met else "missed"]) + " |"


def modelflow_python(given: str | None) -> Path:
    """The interpreter of ModelFlow's environment, which is made if it is not there."""
    python, installed = CACHE / "bin" / "python", CACHE / MODELFLOW
    if not installed.exists():
        print(f"Installing {MODELFLOW} in {CACHE}", file=sys.stderr)
        subprocess.run([given or _recent_python(), "-m", "venv", CACHE], check=True)
        install = [python, "-m", "pip", "install", "-qq", "--no-compile", MODELFLOW]
        subprocess.run(install, check=True)
        installed.touch()
    return python


def _recent_python() -> str:
    on_path = [shutil.which(f"python3.{minor}") for minor in (12, 13, 14)]
    # Version managers keep their interpreters side by side.
    beside = sorted(Path(sys.base_prefix).parent.glob("*3.1[2-9]*/bin/python3"))
    test = "import sys; sys.exit(sys.version_info < (3, 12))"
    for python in map(str, filter(None, [sys.executable, *on_path, *beside])):
        if subprocess.run([python, "-c", test], capture_output=True).returncode == 0:
            return python
    sys.exit("ModelFlow needs Python 3.12 or later. Name one with --python")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the solver beside ModelFlow.")
    parser.add_argument(
        "--regions", type=int, nargs="+", choices=CHECK_VALUES, default=CHECK_VALUES
    )
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--python", help="the interpreter from which to make its environment")
    options = parser.parse_args()
    pythons = {"ozmacro": Path(sys.executable), "modelflow": modelflow_python(options.python)}
    # The kernels are compiled once for an installation, not for a model, so that is not timed.
    race({"ozmacro": pythons["ozmacro"]}, "draws", min(CHECK_VALUES), 1)

    print("| Case | Equations | ozmacro (s) | ModelFlow (s) | Times as fast | Goal |", end="")
    print(" Time over the size before | Peak MB | |\n|---|--:|--:|--:|--:|---|--:|--:|---|")
    for case in options.cases:
        ours: dict[int, Timing] = {}
        for regions in sorted(options.regions):
            if case != "draws" or regions in STOCHASTIC_CHECK_VALUES:
                best = race(pythons, case, regions, options.repeats)
                ours[regions] = best["ozmacro"]
                print(row(case, regions, best, ours.get(regions // 10)), flush=True)
    print(
        f"\nOne thread each. ModelFlow's draws are {LOOPED_DRAWS} in a loop, scaled to {DRAWS:,}."
    )


if __name__ == "__main__":
    main()
