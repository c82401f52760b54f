import math
import shutil

import pytest

from tests.examples.running import solve_example


def gain_db(frequency, r1, r2, c1, c2):
    s = 2j * math.pi * frequency
    return -20 * math.log10(abs(1 + s * c2 * (r1 + r2) + s * s * r1 * r2 * c1 * c2))


@pytest.mark.skipif(
    shutil.which("ngspice") is None,
    reason="ngspice is not installed (on Debian: apt-get install ngspice)",
)
def test_default_options_come_close_to_the_closed_form(tmp_path):
    result = solve_example("filter", tmp_path, workers=5)
    assert result["objective"] <= -39.35

    parts = result["variables"]
    assert gain_db(10_000, **parts) == pytest.approx(result["objective"], abs=1e-3)
    assert gain_db(1000, **parts) >= -1.001
    assert max(gain_db(frequency, **parts) for frequency in range(10, 2000)) <= 0.501
