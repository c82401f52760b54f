import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "filter"


def gain_db(frequency, r1, r2, c1, c2):
    s = 2j * math.pi * frequency
    return -20 * math.log10(abs(1 + s * c2 * (r1 + r2) + s * s * r1 * r2 * c1 * c2))


@pytest.mark.skipif(
    shutil.which("ngspice") is None,
    reason="ngspice is not installed (on Debian: apt-get install ngspice)",
)
def test_default_options_come_close_to_the_closed_form(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".solnp"))
    command = [sys.executable, "-m", "solnp", "run", "problem.yaml", "--workers", "5", "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr + run.stdout
    result = json.loads(run.stdout)["result"]
    assert result["objective"] <= -39.35

    parts = result["variables"]
    assert gain_db(10_000, **parts) == pytest.approx(result["objective"], abs=1e-3)
    assert gain_db(1000, **parts) >= -1.001
    assert max(gain_db(frequency, **parts) for frequency in range(10, 2000)) <= 0.501
