"""A program written against a release keeps working: its Python names, commands, config keys, events and routes."""

import importlib.util
import json
import subprocess
import sys

import pytest

from tests.support import surface
from tests.support.process import ROOT

RELEASES = ["1fcbfa6", "052a1c5"]


@pytest.mark.parametrize("commit", RELEASES)
def test_every_released_name_still_works(commit, tmp_path):
    archive = subprocess.run(["git", "archive", commit, *surface.PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs a clone that has commit {commit}")
    subprocess.run(["tar", "-x"], cwd=tmp_path, input=archive.stdout, check=True)
    released = json.loads(subprocess.check_output([sys.executable, surface.__file__], cwd=tmp_path))
    assert {"scheduler.solve", "reheatd replay", "config.furnaces", "event arrival", "GET /healthz"} <= set(released)
    faults = list(surface.breaks(released, surface.surface(ROOT, released)))
    assert not faults, "\n".join(faults)


BEFORE = """
from dataclasses import dataclass
LIMIT = 3
def heat(ingot, hours=1, *, soak=False): ...
@dataclass
class Stay:
    ingot: str
    slot: int = 1
    def end(self): self.ended = True
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("soak=False", "soak=False, fast=False", None),
        ("LIMIT = 3", "from math import pi as LIMIT", None),
        ("LIMIT", "MOST", "m.LIMIT is gone"),
        ("hours=1", "hours", "m.heat: hours needs a default"),
        ("hours=1, *", "*, hours=1", "m.heat: hours is no longer in place 2"),
        ("soak=", "wait=", "m.heat: soak is gone"),
        ("    slot", "    load: int = 0\n    slot", "m.Stay: slot is no longer in place 2"),
        ("def end", "def finish", "m.Stay.end is gone"),
        ("    def end", "    @property\n    def end", "m.Stay.end can no longer be called"),
        ("self.ended", "self.done", "m.Stay.ended is gone"),
    ],
)
def test_the_check_tells_a_break_from_an_addition(old, new, fault, tmp_path, monkeypatch):
    def names(file, text, wanted=None):
        file.write_text(text)
        spec = importlib.util.spec_from_file_location("m", file)
        monkeypatch.setitem(sys.modules, "m", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return dict(surface.python_names(module, wanted))

    before = names(tmp_path / "before.py", BEFORE)
    after = names(tmp_path / "after.py", BEFORE.replace(old, new), before)
    assert list(surface.breaks(before, after)) == ([fault] if fault else [])
