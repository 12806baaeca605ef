"""Run a design on series that do not change, at a cost that is bounded whatever the length."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xcp.core.cube.design import Design
from xcp.core.cube.geometry import fast_width
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.cube.rows import batches, row_statistics
from xcp.core.model.blocks import MOST_BLOCKS
from xcp.core.model.priors import NoiseChoice
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.pipeline import prepare
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.bars import progress_bar
from xcp.core.runtime.threads import allowed_threads, in_threads, one_blas_thread

_LONGEST_SIMULATED = 6000
_WIDEST_STAND_IN = 1600
_GROUP_SPAN = 5
_SAMPLE_BUDGET = 10_000_000
_FEWEST_RUNS, _MOST_RUNS = 2000, 10_000
# The baseline of any longer series is sought in as many blocks as that of this one.
_BASELINE_STAND_IN = 5 * MOST_BLOCKS
_NARROWEST_STAND_IN, _STAND_IN_PERIOD = 5, 12
# A step and a line are hardest to tell apart under a modest trend in modestly red noise. By length,
# these are the lag-one correlation of the baseline's blocks, and the whole rise in their SDs.
_HARDEST_LENGTHS, _HARDEST_MEMORY, _HARDEST_TREND = (30, 100), (0.6, 0.45), (4.0, 2.0)
# In white noise it is this rise over the root of the number of blocks: a line that is barely clear.
_HARDEST_IN_WHITE = 12.0


@dataclass(frozen=True)
class SimulatedRow:
    """One row's (run, test) statistics under the null, and the width that they were drawn at.

    A real series is searched so many times for each ``searches`` of the simulated one.
    """

    width: int
    statistics: Floats
    searches: int = 1


def simulate(design: Design) -> dict[tuple[str, int], SimulatedRow]:
    """Return null statistics for every row. Rows of one run belong to the same series."""
    if not any(design.rows()):
        return {}
    length = min(design.length, _LONGEST_SIMULATED)
    runs = int(np.clip(_SAMPLE_BUDGET // length, _FEWEST_RUNS, _MOST_RUNS))
    groups = _stand_ins(design)
    rows = {}
    what = "xcp: calibrating (kept for next time)"
    with progress_bar(what, "series", runs * len(groups)) as progress:
        for stream, (stand_in, widths) in enumerate(groups):
            # Dask's other tasks wait for this one, so it takes their cores.
            drawn = draw(stand_in, runs, stream, allowed_threads(), progress.update)
            for name, width in design.rows():
                if name in stand_in.detectors and width in widths:
                    cycles = design.reads_cycles(name) and stand_in is not design
                    searches = len(design.repeats) if cycles else 1
                    found = drawn[name, widths[width]]
                    rows[name, width] = SimulatedRow(widths[width], found, searches)
    return rows


def _stand_ins(design: Design) -> list[tuple[Design, dict[int, int]]]:
    """Return the designs to simulate, each with the width that stands in for each real one.

    A long series is replaced by a short one, and groups of very wide windows by narrower ones in
    the same proportions. Fitting hardly disturbs a long series, so these skip preparation.
    The detectors of the baseline get a short series with every width in proportion, and so does
    that of the cycles, with as many repeats.
    """
    if design.length <= _LONGEST_SIMULATED:
        return [(design, {width: width for width in design.widths})]
    groups = [{width: width for width in design.widths if width <= _WIDEST_STAND_IN}]
    wide = [width for width in design.widths if width > _WIDEST_STAND_IN]
    while wide:
        widest = max(wide)
        members = [width for width in wide if width * _GROUP_SPAN >= widest]
        groups.append({width: fast_width(width * _WIDEST_STAND_IN / widest) for width in members})
        wide = [width for width in wide if width not in members]
    searched = [name for name in design.detectors if design.reads_baseline(name)]
    of_seasons = tuple(name for name in searched if design.reads_cycles(name))
    of_baseline = tuple(name for name in searched if name not in of_seasons)
    others = tuple(name for name in design.detectors if name not in searched)
    short = replace(design, length=_LONGEST_SIMULATED, detectors=others, prepare=False, periods=())
    shorter = [replace(design, length=_BASELINE_STAND_IN, detectors=of_baseline, periods=())]
    if design.repeats:
        months = _STAND_IN_PERIOD * min(design.repeats)
        shorter.append(
            replace(design, length=months, detectors=of_seasons, periods=(_STAND_IN_PERIOD,))
        )

    def in_proportion(stand_in: Design) -> dict[int, int]:
        ratio = stand_in.length / min(design.length, LONGEST_WHOLE)
        return {width: max(round(width * ratio), _NARROWEST_STAND_IN) for width in design.widths}

    pairs = [*((short, group) for group in groups), *((one, in_proportion(one)) for one in shorter)]
    return [
        (replace(stand_in, widths=tuple(sorted(set(group.values())))), group)
        for stand_in, group in pairs
        if group and stand_in.detectors
    ]


def _least_favourable(noise: Floats, choice: NoiseChoice) -> Floats:
    """Turn white noise into the unchanging series in which the baseline most often finds a change.

    Preparation makes it white again for the other detectors.
    """
    # It takes a second to import, and the default scan does without.
    from scipy.signal import lfilter

    length = noise.shape[1]
    size = -(-length // MOST_BLOCKS)
    memory, rise = (
        np.interp(np.log(length), np.log(_HARDEST_LENGTHS), values)
        for values in (_HARDEST_MEMORY, _HARDEST_TREND)
    )
    if choice == "white":
        memory, rise = np.float64(0), _HARDEST_IN_WHITE / np.sqrt(length / size)
    elif size > 1:
        # The means of blocks are more alike than single values as far apart.
        memory = (0.6 * memory) ** (1 / size)
    noise[:, 1:] *= np.sqrt(1 - memory**2)
    block_sd = np.sqrt(np.mean(memory ** np.abs(np.arange(size)[:, None] - np.arange(size))))
    trend = rise * block_sd * np.arange(length) / length
    return np.asarray(lfilter([1.0], [1.0, -memory], noise) + trend)


@one_blas_thread()
def draw(
    design: Design,
    runs: int,
    stream: int,
    threads: int = 1,
    advance: Callable[[int], object] = lambda _: None,
) -> dict[tuple[str, int], Floats]:
    """Return each row's (run, test) statistics, and tell ``advance`` of each batch done."""
    drawn = {row: np.empty((runs, design.count_tests(*row)), np.float32) for row in design.rows()}

    def run(batch: slice) -> int:
        # A spawn key keeps these series apart from any that a user draws from the same seed.
        entropy = np.random.SeedSequence(design.seed, spawn_key=(0x786370, stream, batch.start))
        shape = (batch.stop - batch.start, design.length)
        noise: Floats = np.random.default_rng(entropy).standard_normal(shape)
        if any(map(design.reads_baseline, design.detectors)):
            noise = _least_favourable(noise, design.noise)
        if design.prepare:
            channels = prepare(noise, design.periods, design.seed, design.rules).channels
        else:
            channels = Channels.as_given(noise)
        for name, width, statistic in row_statistics(channels, design):
            margin = design.margin(name)
            drawn[name, width][batch] = statistic[:, margin : statistic.shape[1] - margin]
        return len(noise)

    for done in in_threads(run, list(batches(runs, design.length)), threads):
        advance(done)
    return drawn
