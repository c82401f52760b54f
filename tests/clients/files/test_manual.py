import math
import re
from pathlib import Path

import pytest

from solnp.files import FileError, load_problem
from solnp_core.definition import Formulation

PAGE = (Path(__file__).parents[3] / "docs" / "problems.md").read_text(encoding="utf-8")
CAN, *_, FIT = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def first_row(text):
    Path("can.yaml").write_text(text, encoding="utf-8")
    formulation = Formulation(load_problem("can.yaml").definition)
    return formulation.layout({}).row(formulation.start, {})


def test_the_examples_and_the_error_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("time,Signal (V)\n0,1\n10,0\n")
    assert first_row(CAN) == pytest.approx([78 * math.pi, 90 * math.pi, 10])
    assert first_row(FIT) == pytest.approx([0, math.exp(-1)])
    with pytest.raises(FileError) as caught:
        first_row(CAN.replace("pi*radius", "pi*raduis"))
    assert str(caught.value) in PAGE
