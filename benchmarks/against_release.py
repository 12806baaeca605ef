"""Time the working tree beside the last release, in one run. It needs the git history.

python benchmarks/against_release.py [first] [grids] [ice] [lengths] [tests]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT, RELEASE = Path(__file__).resolve().parents[1], "e51ef53"
ONE_CORE = {"OMP_NUM_THREADS": "1"}
# The versions take turns, since a shared machine's speed drifts.
ROUNDS = 3


def install_release(folder):
    """Return its source and where it is installed. The dependencies are this environment's."""
    source, installed = folder / "source", folder / "installed"
    subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", RELEASE], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", installed]
    # The release alone needs filelock.
    subprocess.run([*pip, source, "filelock"], check=True)
    return source, installed


def run(job, package, cache, **more):
    env = {**os.environ, "PYTHONPATH": str(package), "XCP_CACHE_DIR": str(cache), **more}
    command = [sys.executable, ROOT / "benchmarks" / "jobs.py", job]
    return json.loads(subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True).stdout)


def first_runs(versions):
    for _, cache in versions:
        shutil.rmtree(cache, ignore_errors=True)
    return [run("first", *version) for version in versions]


def best_of(rounds):
    """Return each version's least time for each job."""
    by_version = zip(*rounds, strict=True)
    return [{job: min(each[job] for each in runs) for job in runs[0]} for runs in by_version]


def quick_tests(source):
    """Run what `make test` does, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        env, start = {**os.environ, "PYTHONPATH": str(source), "XCP_CACHE_DIR": cache}, time.time()
        command = [sys.executable, "-m", "pytest", "-n2", "--dist=loadfile", "-m", "not slow"]
        found = subprocess.run(command, cwd=source, env=env, capture_output=True, text=True)
    lines = found.stdout.splitlines()
    print(*(line for line in lines if line.startswith("FAILED")), lines[-1], sep="\n")
    return {"`make test`, empty caches": time.time() - start}


def compare(old, new):
    for name, seconds in new.items():
        beside = f"{old[name]:8.2f} s {seconds / old[name]:6.2f}" if name in old else ""
        print(f"{name:52}{seconds:8.2f} s {beside}", flush=True)


def main(jobs):
    with tempfile.TemporaryDirectory() as name:
        source, installed = install_release(folder := Path(name))
        versions = (installed, folder / "old cache"), (ROOT, folder / "new cache")
        print(f"{'':52}{'tree':>10} {'release':>10} {'ratio':>6}")
        if "first" in jobs:
            compare(*best_of([first_runs(versions) for _ in range(ROUNDS)]))
        for job in (job for job in ("grids", "ice") if job in jobs):
            rounds = [[run(job, *each, **ONE_CORE) for each in versions] for _ in range(ROUNDS)]
            compare(*best_of(rounds))
        if "lengths" in jobs:
            compare({}, run("lengths", *versions[1]))
        if "tests" in jobs:
            compare(quick_tests(source), quick_tests(ROOT))


if __name__ == "__main__":
    main(sys.argv[1:] or ["first", "grids", "ice", "lengths", "tests"])
