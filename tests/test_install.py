"""The demo from a built wheel, away from the checkout, so that a file missing from the package shows."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.mosquitto import free_port
from tests.support.process import ROOT, environment


def test_the_wheel_holds_every_file_and_its_demo_dispatches_ingots(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        packed = set(wheel.namelist())
    files = (path for name in ("daemon", "scheduler", "storage") for path in (ROOT / name).rglob("*.*"))
    assert {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts} <= packed

    variables = environment(
        PYTHONPATH=str(site),
        REHEATD_HTTP__LISTEN="127.0.0.1:0",
        REHEATD_MQTT__EMBEDDED_LISTEN=f"127.0.0.1:{free_port()}",
        REHEATD_STORAGE__URL=f"sqlite:///{tmp_path}/live.db",
    )
    demo = [sys.executable, "-m", "daemon", "demo", "--duration", "5", "--speed", "2000"]
    ran = subprocess.run(demo, cwd=tmp_path, env=variables, capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert len(re.findall(r"CHARGE +H\d+-\d+ +into pit-\d slot \d", ran.stdout)) >= 6
    assert all(text in ran.stdout for text in ("DISCHARGE", "pit-2 is down", "mosquitto_sub"))
    assert list(site.rglob("*.nbi")), "the kernels were not compiled from the wheel"
    assert not Path(tmp_path, "live.db").exists()
