import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[3] / "docs" / "scipy.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=len)
def test_an_example_prints_what_its_comment_says(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]
