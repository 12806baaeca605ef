"""A result with a time zone opens again, or is refused before anything is written."""

import datetime
import io
from pathlib import Path

import pandas as pd
import pytest
from dateutil import tz
from helpers import noise

import xcp


def result_in(zone):
    times = pd.date_range("1990", periods=64, freq="MS", tz=zone)
    return xcp.ssa_decompose(noise(length=64).assign_coords(time=times))


@pytest.mark.parametrize(
    "zone",
    [
        tz.tzutc(),
        tz.gettz("America/St_Johns"),
        tz.tzoffset("IST", 19800),
        datetime.timezone(datetime.timedelta(hours=-3), "Brasilia"),
    ],
    ids=["utc", "named", "offset", "named offset"],
)
def test_zones_come_back(path, zone):
    result = result_in(zone)
    xcp.save(result, path)
    found, expected = (each.indexes["time"] for each in (xcp.open_cube(path), result))
    assert list(map(pd.Timestamp.isoformat, found)) == list(map(pd.Timestamp.isoformat, expected))


def test_a_zone_without_a_name_is_refused(tmp_path):
    rules = io.BytesIO(Path(tz.gettz("Europe/Oslo")._filename).read_bytes())
    with pytest.raises(ValueError, match="named zone"):
        xcp.save(result_in(tz.tzfile(rules, "/my/rules")), tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())
