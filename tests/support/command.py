"""The `reheatd` command, run inside the test's process and in its temporary folder."""

import json
import sys
from dataclasses import dataclass

import pytest

from daemon.cli import main
from tests.support.bench import T0


@dataclass(frozen=True)
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def reheatd(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["reheatd", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return Ran(stopped.value.code or 0, *capsys.readouterr())

    return run


def write_log(path, events, prefix="reheat"):
    """From (seconds after T0, kind, payload)."""
    lines = ({"ts": T0 + time, "topic": f"{prefix}/events/{kind}", "payload": fields} for time, kind, fields in events)
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path


def arrival(time, ingot_id, due, heat_s=1000, **fields):
    return time, "arrival", {"ingot_id": ingot_id, "due": T0 + due, "heat_s": heat_s, **fields}
