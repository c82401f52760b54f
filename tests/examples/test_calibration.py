import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

EXAMPLE = Path(__file__).parents[2] / "examples" / "calibration"
TRUTH = {"k1": 0.25, "k2": 0.04, "feed": 2.0}


def test_estimates_and_standard_errors_are_those_of_curve_fit(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "fit", ignore=shutil.ignore_patterns(".solnp"))
    arguments = ["run", folder / "problem.yaml", "--workers", "4", "--json"]
    job = json.loads(subprocess.check_output([sys.executable, "-m", "solnp", *arguments]))
    result = job["result"]
    assert result["success"]
    assert result["undetermined"] == []

    reactor = runpy.run_path(EXAMPLE / "reactor.py")["reactor"]
    time, measured = np.loadtxt(EXAMPLE / "data.csv", delimiter=",", skiprows=3, unpack=True)
    fitted, covariance = curve_fit(
        lambda t, *values: reactor(*values, t)["model"],
        time,
        measured,
        [0.1, 0.1, 1],
        bounds=(0, np.inf),
    )
    errors = np.sqrt(np.diag(covariance))
    assert result["variables"] == pytest.approx(dict(zip(TRUTH, fitted, strict=True)), rel=1e-3)
    assert result["standard_errors"] == pytest.approx(
        dict(zip(TRUTH, errors, strict=True)), rel=5e-3
    )
    assert result["residuals"] == pytest.approx(
        reactor(*fitted, time)["model"] - measured, abs=1e-4
    )
    assert (np.abs(fitted - list(TRUTH.values())) < 3 * errors).all()
