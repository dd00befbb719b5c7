"""How much faster are `solve` and `animate` than in an earlier commit, which is taken from git's history?

    OMP_NUM_THREADS=1 python benchmarks/solve_and_animate.py

Each call is timed in a process of its own, in CPU seconds, after a small call of the same kind has loaded its code.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

EARLIER = "dee34c3"
REPOSITORY = Path(__file__).parent.parent
FILM = "ns.trajectory(ns.Road(1000, 0.2), {}).animate()"
CALLS = {  # a name, then the small call and the timed one
    "`solve`, two vehicles at v_max = 20": ("ns.solve(ns.Road(10, 0.2))", "ns.solve(ns.Road(100, 0.02, v_max=20))"),
    "`animate`, in a notebook": (FILM.format(2) + "._repr_html_()", FILM.format(400) + "._repr_html_()"),
    "`animate`, as a GIF": (FILM.format(2) + ".save('a.gif')", FILM.format(400) + ".save('a.gif')"),
}
TIMER = """
import sys, time
sys.path.insert(0, {library!r})
import ns_lib as ns
{small}
began = time.process_time()
{timed}
print(time.process_time() - began)
"""


def cpu_seconds(library: Path, small: str, timed: str) -> float:
    with TemporaryDirectory() as folder:
        code = TIMER.format(library=str(library.resolve()), small=small, timed=timed)
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


def main() -> None:
    with TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", EARLIER, "ns_lib"], cwd=REPOSITORY)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)

        print(f"| Call | {EARLIER} (s) | Now (s) | Ratio |")
        print("|---|---|---|---|")
        for name, calls in CALLS.items():
            before, now = cpu_seconds(Path(earlier), *calls), cpu_seconds(REPOSITORY, *calls)
            print(f"| {name} | {before:.1f} | {now:.2f} | {before / now:.0f} x |", flush=True)


if __name__ == "__main__":
    main()
