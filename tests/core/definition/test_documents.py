import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from solnp_core.definition.documents import DocumentError, parse_document

DATA = {
    "name": "Größe",
    "variables": {"no": {"start": 1e-6}},
    "constraints": ["no <= 1", "no >= 0"],
}
TEXTS = {
    ".yaml": (
        "name: Größe\nvariables:\n  no:\n    start: 1e-6\nconstraints:\n- no <= 1\n- no >= 0\n"
    ),
    ".json": (
        '{"name": "Größe",\n\t"variables":\n\t{"no":\n{"start":1e-6}},\n'
        '"constraints":\n["no <= 1",\n"no >= 0"]}\n'
    ),
    ".toml": (
        'name = "Größe"\nconstraints = [  # start = [a, b]\n"no <= 1",\n"no >= 0"]\n'
        "[variables.no]\nstart = 1e-6\n"
    ),
}
SAVINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "pasted": lambda text: f"```\n{text}```\n".replace(" = ", "\xa0= ").replace("e: G", "e:\xa0G"),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_any_saving_gives_the_clean_data(suffix, saving):
    content = SAVINGS[saving](TEXTS[suffix])
    for hint in (suffix, suffix.upper(), None, ".txt"):
        assert parse_document(content, hint).data == DATA


@pytest.mark.parametrize(
    ("suffix", "start", "constraint"), [(".yaml", 4, 7), (".json", 4, 7), (".toml", 6, 4)]
)
def test_fields_know_their_lines(suffix, start, constraint):
    document = parse_document(TEXTS[suffix], suffix)
    assert document.line(("variables", "no", "start")) == start
    assert document.line(("variables", "no", "absent")) == start - 1
    assert document.line(("constraints", 1)) == constraint
    assert document.line(("absent",)) is None


def test_yaml_values_are_those_of_version_1_2():
    text = "y: [no, on, 010, 1e3, -.inf, −1.5, 1:30, 2024-01-02, ~, true, '1', !!str 2]\nnull: 1"
    values = ["no", "on", 10, 1000.0, -math.inf, -1.5, "1:30", "2024-01-02", None, True, "1", "2"]
    assert parse_document(text, ".yml").data == {"y": values, "null": 1}


def test_yaml_anchors_share_bounds():
    data = parse_document("a: &box {lower: 0, upper: 1}\nb: {<<: *box, upper: 2}").data
    assert data["b"] == {"lower": 0, "upper": 2}


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_commas_that_are_no_decimal_commas(suffix):
    text = '{"a": [1,2], "b": [1,2,3, 4,5,6], "c": [0.5,1.5, 2], "d": "[0,5, 1,5]"}'
    assert parse_document(text, suffix).data["b"] == [1, 2, 3, 4, 5, 6]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("suffix", "text", "line", "advice"),
    [
        (".yaml", "a: 1\nb: 2\na: 3", 3, "Duplicate key 'a', first on line 1"),
        (".json", '{"a": 1,\n"a": 2}', 2, "Duplicate key 'a'"),
        (".toml", "a = 1\na = 2\n", 2, "Duplicate key 'a'"),
        (".toml", "[a]\n[a]\n", 2, "Duplicate key '[a]'"),
        (".yaml", "é: 1\nb: 0,5", 2, "write 0.5"),
        (".yaml", "é: 1\nb: {start: 0,5, lower: 0}", 2, "write 0.5"),
        (".yaml", "é: [0,5, 1,5]", 1, "write 0.5"),
        (".yaml", "a: [x <= 1,5]", 1, "write 1.5"),
        (".yaml", "a: 10,000", 1, "for thousands, write 10000"),
        (".json", '{"a":\n0,5}', 2, "write 0.5"),
        (".json", '{"a":\n[0,5, 1]}', 2, "write 0.5"),
        (".toml", "a = 0,5", 1, "write 0.5"),
        (".toml", "a = {b = 0,5}", 1, "write 0.5"),
        (".toml", "a = [0,5, 1,5]", 1, "write 0.5"),
        (".toml", "a = .5", 1, "digit on each side"),
        (".toml", "a = −1", 1, "plain '-'"),
        (".yaml", "a:\n\tb: 1", 2, "not tabs"),
        (".yaml", "a: {start:1}", 1, "space after"),
        (".yaml", "a: 1\nb: [x[0] <= 1]", 2, "Quote a formula"),
        (".yaml", 'a: "\\S+"', 1, "single quotes"),
        (".yaml", "a: 1\n---\nb: 2", 3, "second document"),
        (".yaml", "a: !!python/object:os.system x", 1, "not supported"),
        (".yaml", "a: &a [*a]", 1, "No anchor"),
        (".yaml", "a: " + "[" * 100_000, 1, "depth"),
        (".yaml", BOMB, 18, "Aliases repeat"),
        (".json", '{"a": 1,\n}', None, "Remove the comma"),
        (".json", "{“a”: 1}", 1, "curly quotes"),
        (".json", "[" * 100_000, None, "too deep"),
        (".json", " \n", None, "empty"),
        (".yaml", "- a", None, "Expected a mapping"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_has_its_line_and_its_fix(suffix, text, line, advice):
    with pytest.raises(DocumentError) as caught:
        parse_document(text, suffix)
    assert advice in str(caught.value)
    assert line in (None, caught.value.line)


PIECES = [*"{}[],:=-\"'#&*!|>?%\n\t a1.\\", ": ", "- ", "---", "<<", "\x00", "\u2028", "\xa0", "é"]


@settings(
    max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(st.binary(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=15).map("".join))
def test_any_content_gives_a_mapping_or_a_document_error(content):
    for suffix in TEXTS:
        try:
            document = parse_document(content, suffix)
        except DocumentError:
            continue
        assert all(isinstance(key, str) for key in document.data)
