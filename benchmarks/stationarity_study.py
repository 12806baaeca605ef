"""Rerun Table 1 of Kouamo and Gouy-Pailler, with the default test beside it.

python benchmarks/stationarity_study.py
"""

from processes import process

import xcp

COUNT, SEED, COARSEST = 10_000, 2026, (3, 4, 5)
STATIONARY = {
    "white noise": process(1024),
    "AR(1) 0.9": process(1024, ar=[[0.9]]),
    "ARFIMA d = 0.3": process(1024, ar=[[0.9]], memory=0.3),
    "ARFIMA d = 0.4": process(1024, ar=[[0.9]], memory=0.4),
    "AR(1) 0.9 and a trend": process(1024, ar=[[0.9]], then=lambda data, _: data + data.time / 20),
}
CHANGING = {
    "variance x 2": process([512, 512], sd=[1, 2**0.5]),
    "AR(1) 0.9 to 0.5": process([512, 512], ar=[[0.9], [0.5]]),
}


def rejected(data, **options):
    return float((xcp.stationarity(data, **options).pvalue <= 0.05).mean())


def main():
    print("| series | default, J = 3, 4, 5 | published |")
    for name, make in (STATIONARY | CHANGING).items():
        data = make(COUNT, SEED)
        cells = (
            ", ".join(f"{rejected(data, coarsest=j, published=published):.3f}" for j in COARSEST)
            for published in (False, True)
        )
        print("", name, *cells, "", sep=" | ")


if __name__ == "__main__":
    main()
