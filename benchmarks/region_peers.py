"""Draw the regions of the sea-ice grid beside TOAD's clusters, for the manual.

pip install tipmip-toad
python benchmarks/region_peers.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import toad
import xarray as xr
from jobs import sea_ice

import xcp

FIGURE = Path(__file__).parents[1] / "docs/figures/toad.png"


def toads_clusters(cover):
    """Return (cluster, j, i) masks, the largest first, and the median year of each."""
    grid = toad.TOAD(cover.to_dataset(), log_level="ERROR")
    grid.compute_shifts("siconc", toad.shifts.ASDETECT(), run_parallel=False, show_progress=False)
    grid.compute_clusters("siconc")
    labels = grid.data[grid.cluster_vars[0]]
    events = [labels == number for number in range(int(labels.max()) + 1)]
    years = [int(cover.time.broadcast_like(own).where(own).median()) for own in events]
    return xr.concat([own.any("time") for own in events], "region"), years


def main():
    cover = sea_ice()
    found, (masks, years) = cover.xcp.regions(kind=["mean", "slope"]), toads_clusters(cover)
    lost = cover[:20].mean("time") - cover[-20:].mean("time") > 50
    print(f"TOAD: {len(masks)} clusters, the first in {years[:6]}")
    held = float(masks.any("region").where(lost).mean())
    print(f"They hold {held:.2f} of the cells that lose 50 points")
    # Dressed as regions, so that both are drawn alike.
    theirs = found.isel(region=slice(len(masks))).assign(
        member=masks.variable, kind=("region", np.array(years))
    )
    theirs["confirmed"] = theirs.confirmed.clip(1)
    figure, axes = plt.subplots(1, 2, figsize=(9, 5), layout="constrained")
    ours = found.assign(kind=found.change_time)
    for ax, own, title in zip(
        axes, (ours, theirs), ("xcp's regions", "TOAD's clusters"), strict=True
    ):
        xcp.plot(own, ax=ax)
        ax.set_title(title, pad=20)
    for text in axes[1].get_legend().texts:
        text.set_text(text.get_text().replace(", confirmed", "").replace("region", "cluster"))
    figure.savefig(FIGURE, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main()
