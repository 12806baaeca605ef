import io
import sys

import pytest
from helpers import changing, dated

from xcp.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = dated(changing(2, 3), "MS").rename(y="lat", x="lon")
    data.assign_coords(lat=[10, 0], lon=[350, 0, 10]).to_dataset(name="a").to_netcdf("in.nc")

    def run(line, status=0, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        found = main(line.split())
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else printed.out

    return run
