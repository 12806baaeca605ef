import io
import json
import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import changing, dated, noise

import xcp
from xcp.cli import main

COMMAND = [sys.executable, "-m", "xcp"]
FULL_DISK = """
import resource, xcp.cli, xcp.io.workspace as workspace
write = workspace.Workspace.write
def limited(*arguments):
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
    write(*arguments)
workspace.Workspace.write = limited
raise SystemExit(xcp.cli.main())
"""
VARIABLES = {
    "ahccd": "pr",
    "co2": "column_4",
    "edc3": "Temperature",
    "eqexp": "EQ1",
    "era5": "t2m",
    "hansen": "y",
    "household": "Sub_metering_4",
    "irish": "DUB",
    "produkt_klima": "TMK",
    "produkt_zehn": "FF_10",
}
FOLDERS = ("gridded", "papers", "tables")
REFUSED = {"orca": "too short", "edc3": "unevenly spaced"}


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.slow
def test_every_real_file_goes_through_scan(real_data, run, tmp_path):
    files = sorted(path for name in FOLDERS for path in (real_data / name).iterdir())
    assert len(files) >= 20
    for path in files:
        variable = "".join(f"--var {v}" for k, v in VARIABLES.items() if path.name.startswith(k))
        line = f"scan {path} {variable} -o out.zarr --overwrite"
        if reason := REFUSED.get(path.name[:4]):
            assert reason in run(line, status=1)
        else:
            assert int(run(line).split()[0]) > 0


@pytest.mark.slow
def test_the_kaplan_grid(real_data, run):
    source = real_data / "gridded/kaplan_ssta_tropac_1856_2014.nc"
    assert "252 of 264 series tested" in run(f"scan {source} --var sst -o out.zarr")
    untested = xr.open_zarr("out.zarr").pvalue.isnull().all(["detector", "width", "time"])
    np.testing.assert_array_equal(untested, xr.load_dataset(source).sst.isnull().all("time"))


def test_scan_then_changes_and_pictures(run, tmp_path):
    assert "6 changed at the 0.01 level" in run("scan in.nc -o c.nc --alpha 0.01 --correction holm")
    assert json.loads(xcp.open_cube("c.nc").attrs["xcp_options"])["correction"] == "holm"
    found = table(run("changes in.nc --result c.nc --sel lat=9 lon=-11"))
    assert found.time[found.pvalue.idxmin()].startswith("1962")
    for k, more in enumerate(["", "--kind share", "--sel lat=0 lon=0 --data in.nc --style grey"]):
        run(f"plot c.nc -o {k}.png {more}")
    run("plot in.nc --sel lat=0 lon=0 -o 3.pdf")
    assert len(list(tmp_path.glob("[0-3].p*"))) == 4
    assert "--overwrite" in run("plot c.nc -o 0.png", status=1)


def test_selection_and_a_dry_run(run, tmp_path):
    plan = run("scan in.nc --from 1951 --to 1970-06 --sel lon=-15:5 lat=0:10 --dry-run -o x.zarr")
    assert "lat 2, lon 2, time 234" in plan
    assert "memory: about" in plan
    assert not (tmp_path / "x.zarr").exists()


def test_segment_and_stationarity(run):
    assert len(table(run("segment in.nc --method mlvar --n-changes 1 -o s.zarr"))) == 6
    assert xcp.open_cube("s.zarr").n_changes.sum() == 6
    assert (table(run("stationarity in.nc")).pvalue < 0.01).sum() == 6
    assert table(run("stationarity in.nc --sel lat=0 lon=0")).shape == (1, 2)


def test_trend_and_homogeneity(run):
    data = noise(2, length=60).assign_coords(time=np.arange(1901, 1961)).rename("a")
    data += 6 * (data.time >= 1931)
    data.to_netcdf("step.nc")
    noise(length=60, seed=1).assign_coords(time=data.time).rename("enso").to_netcdf("enso.nc")
    printed, expected = table(run("trend step.nc --alpha 0.1 -o t.nc")), xcp.trend(data, alpha=0.1)
    assert list(printed) == ["x", *expected]
    np.testing.assert_allclose(
        printed[["lower", "statistic"]].T, [expected.lower, expected.statistic]
    )
    printed = run("homogeneity step.nc --tests snht von_neumann --covariate enso.nc -o h.zarr")
    assert ",1931," in printed
    assert table(printed).test.tolist() == ["snht", "von_neumann"] * 2
    assert table(printed).coefficient_enso.abs().max() < 0.5
    assert table(run("trend step.nc --sel x=10 --published")).slope[0] == pytest.approx(
        expected.slope[1]
    )
    run("plot t.nc -o map.png")
    run("plot h.zarr --data step.nc --covariate enso.nc --sel x=10 -o one.png")
    assert "--data" in run("plot t.nc --sel x=10 -o other.png", 1)


def test_labels_stay_text(run):
    names = ["=SUM(A1)", "00123", "1-2", "Oslo"]
    changing(4).assign_coords(x=names).to_dataset(name="a").to_netcdf("names.nc")
    assert table(run("stationarity names.nc")).x.tolist() == ["'=SUM(A1)", "'00123", "'1-2", "Oslo"]
    assert len(table(run("stationarity names.nc --sel x=Oslo"))) == 1


def test_monitor_carries_on_after_a_bad_line(run):
    lines = [f"{value}\n" for value in changing(length=512).values]
    whole = table(run("monitor", stdin="".join(lines)))
    assert 256 in whole.time.values
    assert "Line 101" in run("monitor --state s.nc", 1, "".join(lines[:100]) + "oops\n")
    pd.testing.assert_frame_equal(
        table(run("monitor --state s.nc", 0, "".join(lines[100:]))), whole
    )
    assert "another block" in run("monitor --state s.nc --block 32", 1)


def test_monitor_prints_an_alarm_before_the_input_ends():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "monitor"], **pipes) as process:
        print(*changing(length=128).values, sep="\n", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("time,")
        assert process.stdout.readline().startswith("64,127,")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scan absent.nc -o c.zarr", "no file"),
        ("scan in.nc", "-o OUT"),
        ("scan in.nc -o in.nc --overwrite", "not an xcp result"),
        ("scan in.nc -o c.zarr --var b", "no variable 'b'"),
        ("scan in.nc -o c.zarr --workers 2 --scheduler x", "leave out"),
        ("changes in.nc --sel lat=80", "outside the data"),
        ("changes in.nc --sel depth=1", "with a name from"),
        ("changes in.nc --from 2100", "select nothing"),
        ("changes in.nc --to yesterday", "select nothing"),
        ("changes in.nc --correction sidak", "Choose from"),
        ("segment in.nc --penalty big", "penalty must"),
    ],
)
def test_bad_input_gets_one_message(run, line, message):
    printed = run(line, status=1)
    assert message in printed
    assert printed.count("\n") == 1


def test_help_imports_nothing_heavy():
    script = "import sys, xcp.cli; print({'numba', 'matplotlib', 'zarr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert "examples:" in subprocess.check_output([*COMMAND, "scan", "--help"], text=True)


@pytest.mark.slow
def test_a_killed_command_resumes_on_a_cluster(run, tmp_path):
    noise(40, 200).astype("f4").to_dataset(name="a").to_netcdf("big.nc")
    line = "scan big.nc --detectors mean --step 1 -o"
    run(f"{line} whole.zarr")
    with subprocess.Popen([*COMMAND, *line.split(), "killed.zarr"]) as process:
        while process.poll() is None and not list(
            tmp_path.glob("killed.zarr/xcp-unfinished/*/ready")
        ):
            time.sleep(0.01)
        time.sleep(random.Random(0).uniform(0, 0.5))
        process.kill()
    assert "unfinished" in run("changes big.nc --result killed.zarr", status=1)
    run(f"{line} killed.zarr --workers 1 --memory-limit 2GB")
    whole, killed = (
        {str(f.relative_to(store)): f.read_bytes() for f in store.rglob("*/*") if f.is_file()}
        for store in (tmp_path / "whole.zarr", tmp_path / "killed.zarr")
    )
    assert whole == killed


def test_a_full_disk_loses_no_earlier_result(run):
    run("scan in.nc -o c.zarr")
    earlier = xcp.open_cube("c.zarr").compute()
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            FULL_DISK,
            *["scan", "in.nc", "-o", "c.zarr", "--overwrite", "--step", "1"],
        ],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "no room" in done.stderr
    assert "Traceback" not in done.stderr
    xr.testing.assert_identical(xcp.open_cube("c.zarr"), earlier)


def test_a_trend_is_mentioned_where_nothing_changed(run, capsys):
    calm = noise(seed=2).rename("a")
    calm.to_netcdf("calm.nc")
    (calm + calm.time / 50).rename("a").to_netcdf("trend.nc")
    (calm + 4 * (calm.time >= 133)).rename("a").to_netcdf("step.nc")
    note = "no change apart from a steady trend"
    assert note in run("scan trend.nc -o trend.zarr")
    assert note not in run("scan calm.nc -o calm.zarr")
    assert "near 133 (mean, p" in run("scan step.nc -o step.zarr")
    assert main(["changes", "trend.nc"]) == 0
    printed = capsys.readouterr()
    assert table(printed.out).empty
    assert note in printed.err


def test_weekdays_are_tested(run):
    found = table(run(f"changes {Path(__file__).parents[1]}/io/tables/untested_weekdays.csv"))
    assert found.time.tolist() == ["2001-05-01"]


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("command", ["changes", "scan -o a.zarr", "segment", "stationarity"])
def test_commands_say_once_what_was_not_tested(run, capsys, command):
    data = dated(changing(3), "MS").rename("a")
    data[0], data[1, 10:] = np.nan, np.nan
    data.to_netcdf("few.nc")
    assert main([*command.split(), "few.nc"]) == 0
    assert capsys.readouterr().err.count("1 of 2 series were not tested (fewer than 20") == 1


@pytest.mark.parametrize("step", ["auto", "2"])
def test_an_uneven_record(run, step):
    times = np.sort(np.random.default_rng(0).uniform(0, 600, 400))
    data = noise(length=400).assign_coords(time=times).rename("a")
    (data + 5 * (data.time > 300)).to_netcdf("core.nc")
    assert "--every" in run("changes core.nc", status=1)
    assert table(run(f"changes core.nc --every {step}")).time.tolist() == [
        pytest.approx(300, abs=6)
    ]


def test_covariates_and_pooling(run):
    driver = dated(noise(seed=5) + 8 * (np.arange(300) >= 80), "MS")
    xr.Dataset({"enso": driver, "other": driver}).to_netcdf("drivers.nc")
    (dated(changing(6), "MS") + driver).rename("a").to_netcdf("driven.nc")
    given = "--covariate drivers.nc:enso"
    assert "1 changed" in run(f"scan driven.nc {given} --pool x -o a.zarr")
    found = table(run(f"changes driven.nc --result a.zarr {given}"))
    expected = xcp.changepoints(xr.load_dataarray("driven.nc"), covariates=driver, pool="x")
    assert found.kind.tolist() == expected.kind.tolist()
    assert found.query("kind == 'variance'").time.tolist() == ["1962-07-01"]
    assert "--covariate" in run("changes driven.nc --result a.zarr", status=1)
    run(f"plot a.zarr --data driven.nc {given} -o a.png")


@pytest.fixture
def terminal(monkeypatch):
    def of_width(columns):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        monkeypatch.setenv("COLUMNS", str(columns))

    return of_width


def test_a_terminal_gets_an_aligned_table(run, terminal):
    data = dated(287 + 0.1 * noise(2) + (np.arange(300) >= 150), "MS")
    data.assign_coords(x=["Oslo", "a\x1b[2Jb"]).rename("a").to_netcdf("steps.nc")
    piped = table(run("changes steps.nc"))
    terminal(100)
    head, *rows, note = run("changes steps.nc").splitlines()
    assert [row.split()[:2] for row in rows] == [["Oslo", "1962-07"], [r"a\x1b[2Jb", "1962-07"]]
    assert max(map(len, [head, *rows])) <= 100
    end = head.index("mean_after") + len("mean_after")
    assert [row[end - 8 : end] for row in rows] == [
        f"{mean:8.{3 if sd >= 0.1 else 4}f}"
        for mean, sd in zip(
            piped.mean_after, piped[["sd_before", "sd_after"]].max(axis=1), strict=True
        )
    ]
    assert "more columns" in note
    for columns in range(60, 130, 10):
        terminal(columns)
        head = run("changes steps.nc").splitlines()[0]
        assert head.count("_before") == head.count("_after")
    terminal(300)
    head, *rows = run("changes steps.nc").splitlines()
    assert set(head.split()) == set(piped.dropna(axis=1))


@pytest.mark.filterwarnings("default::UserWarning")
def test_an_empty_table_says_what_was_tested(run, terminal):
    calm = dated(noise(seed=2), "YS", start="1701").rename("a")
    calm.where(calm.time.dt.year > 1710).to_netcdf("calm.nc")
    (0 * calm).to_netcdf("flat.nc")
    terminal(80)
    first, tested, _, untested, fitted, under_ar1 = run("changes calm.nc").splitlines()
    assert fitted.startswith("Noise fitted: ")
    assert under_ar1 == "Assuming AR(1) noise finds no step or bend either"
    assert first == "Found no change"
    assert "from 1711 to 2000 for changes of level (mean), slope, variance (any band)" in tested
    assert untested == "Not tested: season"
    assert "Not tested: slope, season, variance" in run("changes calm.nc --detectors mean")
    assert run("changes flat.nc").startswith("Nothing could be tested")
    run("segment calm.nc --method mean -o s.nc")
    assert "Segmented 1 series from 1711" in run("changes calm.nc --result s.nc")


def test_a_map_of_the_kind_needs_the_data(run, tmp_path):
    run("scan in.nc -o c.nc")
    assert "--data" in run("plot c.nc --show kind -o a.png", status=1)
    run("plot c.nc --data in.nc --show kind -o a.png")
    assert (tmp_path / "a.png").exists()
