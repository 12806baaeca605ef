"""The package as a user installs it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAM = """
import xcp
data = xcp.synthetic.piecewise([70, 70], mean=[0, 5]).data
assert data.xcp.homogeneity().pvalue.notnull().all()
print(xcp.__file__, data.xcp.scan().significant.any().item(), sep="\\n")
"""

pytestmark = pytest.mark.slow


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *arguments, "--quiet", "--no-deps"], check=True)


def files(folder):
    return {path for path in folder.rglob("*") if "__pycache__" not in path.parts}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_scans_from_a_folder_that_is_read_only(source, tmp_path):
    wanted, installed = f"git+{ROOT.as_uri()}", tmp_path / "installed"
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (wanted,) = tmp_path.glob("*.whl")
        assert wanted.stat().st_size < 5_000_000
    elif not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    pip("install", wanted, "--target", installed)
    before = files(installed)
    for path in before:
        path.chmod(0o555)
    env, command = {**os.environ, "PYTHONPATH": str(installed)}, [sys.executable, "-c", PROGRAM]
    said = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert said.stdout.splitlines() == [str(installed / "xcp" / "__init__.py"), "True"], said.stderr
    # A superuser could write there all the same.
    assert files(installed) == before
    for path in before:
        path.chmod(0o755)
