import warnings

import pytest
import xarray as xr

import xcp

# Ways to save a table that must not matter.
SAVED = [
    lambda lines: "\r\n".join(lines).encode("utf-8-sig"),
    lambda lines: "\r".join(line + " " for line in lines).encode("utf-16"),
]


@pytest.fixture
def read(tmp_path):
    """Reads lines as a table, and checks that other line ends and encodings give the same."""

    def opened(content, variable, options):
        (tmp_path / "t.txt").write_bytes(content)
        with warnings.catch_warnings(action="ignore"):
            return xcp.open_data(tmp_path / "t.txt", *variable, **options)

    def read(lines, *variable, **options):
        lines = list(lines)
        data = opened(("\n".join(lines) + "\n").encode(), variable, options)
        for save in SAVED:
            xr.testing.assert_identical(opened(save(lines), variable, options), data)
        return data

    return read
