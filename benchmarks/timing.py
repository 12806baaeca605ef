"""Timing that is fair on a noisy machine."""

import time

import dask


def best_times(runs, rounds=4):
    """Return each function's shortest time on one thread. They take turns; round one warms up."""
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            with dask.config.set(num_workers=1):
                run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best
