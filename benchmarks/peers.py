"""xcp beside ruptures, Rbeast and pyhomogeneity, on the records in the folder XCP_TEST_DATA.

python benchmarks/peers.py
"""

import numpy as np
import pyhomogeneity
import Rbeast
import ruptures
from processes import DATA
from records import RECORDS, amoc, columns, control_stretches, gisp2, warming_grid
from scipy.stats import median_abs_deviation

import xcp

ALPHA, LIKELY = 0.05, 0.5
MOST_LISTED = 5


def by_ruptures(values):
    """PELT for steps of the mean, with the BIC. ruptures has no default penalty."""
    sd = median_abs_deviation(np.diff(values), scale="normal") / np.sqrt(2)
    search = ruptures.KernelCPD("linear", min_size=4).fit(values / sd)
    return search.predict(pen=2 * np.log(len(values)))[:-1]


def by_rbeast(values):
    """The changes of the trend that are more likely than not."""
    quiet = {"quiet": True, "print_progress": False, "print_param": False}
    trend = Rbeast.beast(values, start=0, season="none", mcmc_seed=1, **quiet).trend
    return sorted(np.ravel(trend.cp)[np.ravel(trend.cpPr) > LIKELY].round().astype(int))


def by_pyhomogeneity(values):
    """Pettitt's test, with his approximate p-value."""
    test = pyhomogeneity.pettitt_test(values, ALPHA, sim=None)
    return [test.cp] if test.h else []


PEERS = {"ruptures": by_ruptures, "Rbeast": by_rbeast, "pyhomogeneity": by_pyhomogeneity}


def records():
    minima = xcp.open_data(DATA / "papers/nile_minima_622_1284.csv")
    whole_core = xcp.even_steps(xcp.open_data(RECORDS / "gisp2_d18o.csv", "d18O [permil]"))
    return {
        "Nile flow": columns("nile_flow.csv")[0],
        "HadCRUT": columns("gmst_annual.csv").sel(series="HadCRUT"),
        "Atlantic overturning": amoc(),
        "Nile minima": minima,
        "Central England": columns("cet_annual.csv")[0],
        "Model cell at 50 N, 60 W": warming_grid().sel(latitude=50, longitude=300),
        "GISP2, 20,000 years": gisp2(),
        "GISP2, whole": whole_core,
    }


def listed(times):
    years = [f"{getattr(time, 'year', time):g}" for time in times]
    return f"{len(years)} changes: " * (len(years) > MOST_LISTED) + (", ".join(years) or "none")


def main():
    for name, series in records().items():
        table = xcp.changepoints(series)
        print(f"{name}\n  xcp: {listed(table.time)} ({', '.join(table.kind)})")
        # The peers get the values that are there, as if they were even.
        present = series.dropna(series.dims[0])
        for peer, find in PEERS.items():
            found = find(present.values.astype(float))
            print(f"  {peer}: {listed(present[series.dims[0]].values[found])}", flush=True)
    runs = control_stretches(100)
    print(f"Share of {len(runs)} centuries of CMIP6 control runs with a change")
    print(f"  xcp: {xcp.changepoints(runs).series.nunique() / len(runs):.2f}")
    for peer, find in PEERS.items():
        print(f"  {peer}: {np.mean([len(find(run)) > 0 for run in runs.values]):.2f}", flush=True)


if __name__ == "__main__":
    main()
