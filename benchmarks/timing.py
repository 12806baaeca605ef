"""Timing that is fair on a noisy machine."""

import time


def best_times(runs, rounds=4):
    """Return each function's shortest time. They take turns, and the first round warms up."""
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best
