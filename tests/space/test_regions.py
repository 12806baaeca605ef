"""Regions, and the bound on their changed cells."""

import itertools

import numpy as np
import pytest
import xarray as xr
from fields import globe, noise
from hypothesis import given
from hypothesis import strategies as st
from space_study import box, overlap

import xcp
from xcp.chunked import masks
from xcp.cli import main
from xcp.core.space.confirming import confirmed, most_unchanged


@pytest.fixture(scope="module")
def changed():
    """Two patches that touch; one across the date line, twice; and one of variance."""
    data = noise(np.random.default_rng(0), globe(10, 150), 0).assign_attrs(units="K")
    boxes = [(0, 50, 0, 60), (0, 50, 60, 110), (-40, 0, 150, -150), (-40, 0, 150, -150)]
    steps = list(
        zip(
            (box(data, *own) for own in boxes), (1950, 1980, 1940, 2010), (4, 4, 5, -5), strict=True
        )
    )
    data = data * (1 + 4 * (box(data, -70, -30, -80, -20) & (data.time >= 1970)))
    data = data + sum(size * (patch & (data.time >= year)) for patch, year, size in steps)
    data = data.where(~box(data, 60, 90, 0, 90)).assign_attrs(units="K").rename("tas")
    cube = data.xcp.scan()
    return data, cube, data.xcp.regions(cube), steps


@given(st.integers(0, 999))
def test_the_bound_is_that_of_closed_testing(seed):
    rng = np.random.default_rng(seed)
    pvalues, regions = rng.random(7) ** 4, np.array([0, 1, 2, *rng.integers(0, 3, 4)])
    sets = [set(each) for k in range(1, 8) for each in itertools.combinations(range(7), k)]
    stand = [
        own
        for own in sets
        if not (np.sort(pvalues[list(own)]) <= 0.05 * np.arange(1, len(own) + 1) / len(own)).any()
    ]
    expected = [
        min((len(cells - own) for own in stand), default=len(cells))
        for cells in (set(np.flatnonzero(regions == k)) for k in range(3))
    ]
    assert confirmed(regions, pvalues, most_unchanged(pvalues, 0.05), 0.05).tolist() == expected


def test_each_patch_is_a_region(changed):
    data, _, found, steps = changed
    for patch, year, size in steps:
        near = found.isel(
            region=((found.kind == "mean") & (abs(found.change_time - year) <= 1)).values
        )
        own = near.isel(region=0)
        assert overlap(own.member, patch) >= 0.85
        assert own.earliest <= year <= own.latest
        assert own.step == pytest.approx(size, abs=0.2)
        assert 0.7 * patch.sum() <= own.confirmed <= patch.sum()
        assert own.n_cells == own.member.sum()
        share = (
            (own.member * np.cos(np.radians(data.lat))).sum()
            / np.cos(np.radians(data.lat)).sum()
            / 36
        )
        assert own.area == pytest.approx(5.1e8 * float(share), rel=0.01)
    assert (np.diff(found.confirmed) <= 0).all()
    assert found.region[0] == 1
    assert (found.tested == data.notnull().any("time")).all()


def test_one_kind(changed):
    data, cube, *_ = changed
    found = data.xcp.regions(cube, kind="variance")
    assert set(found.kind.values) == {"variance"}
    assert found.sd_ratio[0] == pytest.approx(5, rel=0.15)
    assert overlap(found.member[0], box(data, -70, -30, -80, -20)) > 0.8


def test_a_lazy_scan_gives_the_same(changed):
    data, _, found, _ = changed
    xr.testing.assert_allclose(data.chunk(lat=7, time=60).xcp.regions(), found)


def test_opposite_steps_and_other_dimensions_stay_apart(changed):
    data, _, _, ((patch, *_), *_) = changed
    part = data.where(patch, drop=True)
    both = xr.concat([part, part * np.sign(part.lon - 30)], "run")
    found = both.xcp.regions(kind="mean")
    assert (found.member.any(["lat", "lon"]).sum("run") == 1).all()
    assert sorted(np.sign(found.step[found.n_cells > 9]).values) == [-1, 1, 1]


def test_without_coordinates_the_date_line_is_an_edge(changed):
    data, cube, *_ = changed
    found = data.drop_vars(["lat", "lon"]).xcp.regions(cube.drop_vars(["lat", "lon"]), kind="mean")
    assert (found.confirmed > 5).sum() == 6
    assert found.area.isnull().all()


def test_large_masks_are_lazy_and_are_saved(changed, monkeypatch, path):
    data, cube, found, _ = changed
    monkeypatch.setattr(masks, "_HELD_BYTES", 0)
    monkeypatch.setattr(masks, "_BLOCK_BYTES", 2000)
    lazy = data.xcp.regions(cube)
    assert lazy.member.data.npartitions > 1
    lazy.xcp.save(path)
    xr.testing.assert_identical(xcp.open_cube(path).compute(), found)


def test_a_field_without_regions_saves_and_plots(path):
    data = noise(np.random.default_rng(1), globe(60, 40), 0)
    data = data.assign_coords(time=xr.date_range("2000", periods=40, freq="YS", calendar="noleap"))
    data.xcp.regions(alpha=0.001).xcp.save(path)
    found = xcp.open_cube(path)
    assert found.sizes["region"] == 0
    assert "no region changes" in found.xcp.plot(data).axes[0].get_title()


def test_the_picture_numbers_each_region_beside_its_series(changed):
    data, _, found, _ = changed
    on_map, *panels = found.xcp.plot(data).axes
    assert [text.get_text() for text in on_map.texts][:5] == list("12345")
    first = found.isel(region=0)
    assert panels[0].get_title("left").startswith(f"1. {first.change_time.item()}: step of ")
    mean = data.where(first.member).weighted(np.cos(np.radians(data.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(panels[0].lines[0].get_ydata(), mean)
    assert len(found.sel(region=2).xcp.plot(data).axes) == 2


def test_the_picture_of_radii_names_them():
    data = noise(np.random.default_rng(2), globe(15, 60), 0)
    data = data + 1.5 * (box(data, -30, 45, 0, 90) & (data.time > 1930))
    cube = data.xcp.neighbourhoods([0, 3000]).xcp.scan(detectors="mean")
    for result in (cube, cube.xcp.summarize()):
        names = [text.get_text() for text in result.xcp.plot().legends[0].texts]
        assert names[:3] == ["the cell alone", "3,000 km", "at none"]


def test_the_commands(changed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    changed[0].sel(lat=slice(-10, 60), lon=slice(-10, 70)).to_netcdf("in.nc")
    for line in (
        "regions in.nc --kinds mean slope -o regions.nc",
        "plot regions.nc --data in.nc -o regions.png",
        "scan in.nc --radii 0 2000 --kind mean --which first -o cube.zarr",
        "plot cube.zarr --kind mean -o radii.png",
        "plot cube.zarr --data in.nc --radii 0 2000 --sel radius=2000 --which largest -o map.png",
        "changes in.nc --radii 2000 --sel lat=25 lon=25",
    ):
        assert main(line.split()) == 0
    out, said = capsys.readouterr()
    assert out.startswith("region,change_time,earliest,latest,kind,step,")
    assert out.splitlines()[1].startswith("1,1950,")
    assert "changed in mean at the 0.05 level" in out
    assert "confirmed regions: 2" in said


def test_refusals(changed):
    data, cube, *_ = changed
    with pytest.raises(ValueError, match="many series"):
        data[0, 0].xcp.regions()
    with pytest.raises(ValueError, match="rename"):
        data[:2, :2].expand_dims(region=2).xcp.regions()
    assert data[:2, :2].assign_coords(member=3).xcp.regions().input_member == 3
    with pytest.raises(TypeError, match="Expected a cube"):
        data.xcp.regions(cube.xcp.summarize())


def test_an_ensemble_keeps_its_members_apart(changed):
    data = xr.concat([changed[0], -changed[0]], "member").assign_coords(member=["a", "b"])[:, ::2]
    found = xcp.regions(data, kind="mean")
    assert (found.member.any(["lat", "lon"]).sum("input_member") == 1).all()
    assert len(xcp.plot(found.sel(input_member="b"), data).axes) > 1


def test_regions_kept_with_where_can_be_drawn(changed):
    data, _, found, _ = changed
    kept = found.where(found.confirmed > 5, drop=True)
    assert len(xcp.plot(kept, data).axes) == 1 + min(kept.sizes["region"], 6)


def test_an_untested_grid_is_not_drawn_as_unchanged():
    found = xcp.regions(noise(np.random.default_rng(0), globe(30, 40), 0) * np.nan)
    assert "no cell could be tested" in xcp.plot(found).axes[0].get_title()
