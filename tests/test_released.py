"""Every call and command line that a release took is still taken."""

import json
from pathlib import Path

import pytest
import surface


@pytest.fixture(params=sorted((Path(__file__).parent / "released").iterdir()), ids=lambda p: p.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_functions_keep_their_arguments(released):
    now = surface.functions()
    for name, arguments in released["functions"].items():
        positional = [one for one in arguments if one[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert all(one in now[name] for one in arguments), name
        assert all("_empty" not in one[2] for one in now[name] if one not in arguments), name


def test_accessors_keep_their_methods(released):
    for kind, methods in released["accessors"].items():
        assert set(methods) <= set(surface.accessors()[kind])


def test_commands_keep_their_flags(released):
    for command, flags in released["flags"].items():
        assert flags.items() <= surface.flags()[command].items()
