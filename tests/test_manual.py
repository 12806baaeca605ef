"""The examples, and the code in the README and the manual, run as they stand."""

import re
import runpy
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

import xcp
from xcp.cli import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_page(page):
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("xcp "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
    assert len(names) > 1


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("demo", "index.html"),
        ("station", "1899"),
        ("grid", "of 1813 cells changed"),
        ("long_series", "variance"),
        ("live", "alarm at 640"),
    ],
)
def test_example(name, printed, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*(masked|no header)")
def test_the_example_of_the_hiatus(real_data, monkeypatch, capsys):
    files = [str(real_data / "tables" / name) for name in ("GLB.Ts+dSST.csv", "nina34.data")]
    monkeypatch.setattr(sys, "argv", ["example", *files])
    runpy.run_path(str(ROOT / "examples" / "hiatus.py"), run_name="__main__")
    for line in capsys.readouterr().out.splitlines():
        assert line in (ROOT / "docs" / "methods" / "sizes.md").read_text()


def test_the_demo_page_keeps_a_users_names_as_text(tmp_path, monkeypatch):
    hostile = '<script>alert(1)</script>" onload="x'
    data = xcp.synthetic.piecewise([150, 150], sd=[1, 4], n_series=2).data
    data.assign_coords(series=[hostile, f"{hostile}2"]).assign_attrs(long_name=hostile).to_netcdf(
        "<b>mine.nc"
    )
    monkeypatch.setattr(sys, "argv", ["demo", "out", "<b>mine.nc"])
    runpy.run_path(str(ROOT / "examples/demo.py"), run_name="__main__")
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attrs: tags.append((tag, dict(attrs)))
    parser.handle_data = text.append
    parser.feed((tmp_path / "out/index.html").read_text("utf-8"))
    assert not {"script", "b"} & {tag for tag, _ in tags}
    assert {name for tag, attrs in tags if tag == "img" for name in attrs} == {"src", "alt"}
    assert all(attrs["src"].startswith("data:image/png") for tag, attrs in tags if tag == "img")
    assert "<b>mine.nc" in text
    assert hostile in "".join(text)
    assert text.index("1899") < text.index("slope")


def test_the_cluster_example():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/cluster.py"], text=True)
    assert int(printed.split()[0]) > 180


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: xcp\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(listed) == set(xcp.__all__) - {"__version__"}
    assert all(getattr(xcp, name).__doc__ for name in listed)
