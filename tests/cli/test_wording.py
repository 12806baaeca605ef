"""Python's messages name arguments, and the command's name flags."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import noise

import xcp
from xcp.cli import main
from xcp.cli.parser import build_parser
from xcp.cli.wording import in_flags


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("Give dayfirst=True or dayfirst=False.", "Give --dayfirst or --no-dayfirst."),
        ("Give decimal='.' or decimal=','.", "Give --decimal '.' or --decimal ','."),
        ("Check delimiter=, or give time=False.", "Check --delimiter, or give --time none."),
        ("give time=['Year', 'day no'].", "give --time Year 'day no'."),
        ("give missing=[-9.9]", "give --missing -9.9"),
        ("Use period=[] for no period.", "Use --period none for no period."),
        ("alpha must be low. Leave out min_valid.", "--alpha must be low. Leave out --min-valid."),
        ("a file's line 3 has 'time=4'; give time=", "a file's line 3 has 'time=4'; give --time"),
        ("min_valid.csv: name it water_year", "min_valid.csv: name it water_year"),
    ],
)
def test_arguments_become_flags(python, command):
    assert in_flags(python, build_parser().parse_args(["changes", "a.csv"]).flags) == command


def test_the_library_names_no_flag():
    root = Path(xcp.__file__).parent
    for path in set(root.rglob("*.py")) - set((root / "cli").iterdir()):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not re.search(r"[ (]--[a-z]", node.value), path


@pytest.mark.filterwarnings("default::UserWarning")
def test_errors_and_notes_of_a_command(run, capsys):
    rows = (f"{1950 + k},{k % 5 or -999},{k}.5\n" for k in range(20))
    Path("t.csv").write_text("year,a,b\n" + "".join(rows))
    assert "with --var: one of ['a', 'b']" in run("trend t.csv", 1)
    assert "with --covariate FILE:NAME" in run("trend t.csv --var b --covariate t.csv", 1)
    assert "--delimiter must" in run("trend t.csv --delimiter ab", 1)
    assert main(["trend", "t.csv", "--var", "a"]) == 0
    assert "--missing overrides" in capsys.readouterr().err


def test_several_variables_get_the_python_call():
    both = xr.Dataset({"tas": noise(), "pr": noise(seed=1)})
    tree = xr.DataTree.from_dict({"model/run1": both})
    with pytest.raises(TypeError, match=re.escape("xcp.trend(ds['tas'])")):
        xcp.trend(both)
    with pytest.raises(ValueError, match=re.escape("ds.xcp.trend('tas')")):
        both.xcp.trend()
    with pytest.raises(TypeError, match=re.escape("xcp.scan(tree['model/run1/tas'])")):
        xcp.scan(tree)
    with pytest.raises(ValueError, match=re.escape("tree.xcp.trend('model/run1/tas')")):
        tree.xcp.trend()
    found = tree.xcp.even_steps("model/run1/pr")
    np.testing.assert_array_equal(found, both.pr)
