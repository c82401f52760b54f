import codecs
import math

import pytest

from solnp_workers.child.printed import parse_json, parse_numbers
from solnp_workers.child.reading import read_outputs
from solnp_workers.host.limits import TAIL_BYTES, Tail
from solnp_workers.outcome import RunError
from solnp_workers.registration import Output


@pytest.fixture
def read(tmp_path):
    def read(content, **output):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_outputs(tmp_path, {"y": Output(file="log", **output).model_dump()})["y"]

    return read


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1.5D+03 1.5d3 1.5Q+03", [1500] * 3),
        ("-.5 +5. 5", [-0.5, 5, 5]),
        ("1.2-105 .12+105", [1.2e-105, 1.2e104]),
        ("0.15E 04", [1500]),
        ("−1.5e−3", [-1.5e-3]),
        ("0x1.8p+1", [3]),
        ("1.5, 2.5; 3.5.", [1.5, 2.5, 3.5]),
        ("[1.5,2.5]", [1.5, 2.5]),
        ('"1.5"', [1.5]),
        ("1\u202f234.5", [1234.5]),
        ("Infinity -inf +Inf 1.#INF00", [math.inf, -math.inf, math.inf, math.inf]),
    ],
)
def test_numbers_as_programs_print_them(text, numbers):
    assert parse_numbers(text) == numbers


@pytest.mark.parametrize("text", ["NaN", "-nan", "-nan(ind)", "-1.#IND00", "1.#QNAN", "NaNQ", "NA"])
def test_spellings_of_nan(text):
    (number,) = parse_numbers(text)
    assert math.isnan(number)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("********", "too narrow"),
        ("10k", "not a number"),
        ("1_000", "not a number"),
        ("1.5-2.5", "not a number"),
        ("2024-12", "not a number"),
        (" ", "empty"),
        *(
            (text, "ambiguous")
            for text in ("(1.5)", "1,5", "-1,5E+03", "1,234.5", "1.234,5", "1,234,567")
        ),
    ],
)
def test_nothing_is_guessed(text, complaint):
    with pytest.raises(RunError, match=complaint):
        parse_numbers(text)


def test_a_stated_decimal_mark_settles_commas():
    assert parse_numbers("1,5; 1.234,5; -2,5E+01", ",") == [1.5, 1234.5, -25]
    assert parse_numbers("1,5", ".") == [1, 5]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        *((b"", name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_any_common_encoding(read, mark, encoding, newline):
    text = "T in °C = \x1b[1m21.5\x1b[0m\ndone\n".replace("\n", newline)
    assert read(mark + text.encode(encoding), pattern=r"^T in °C = (\S+)$") == 21.5


def test_other_code_pages(read):
    assert read("温度 T= 21.5".encode("shift_jis"), pattern=r"T= (\S+)") == 21.5
    assert read("сила 3".encode("cp1251"), pattern=r"сила (\S+)", encoding="cp1251") == 3


def test_last_match_every_match_and_groups(read):
    log = "step 1 10\nstep 2 20\n"
    assert read(log, pattern=r"step \d (\S+)") == 20
    assert read(log, pattern=r"step \d (\S+)", all=True) == [10, 20]
    assert read(log, pattern=r"step (\S+) (\S+)") == [2, 20]
    assert read(log, pattern=r"step 1 (\S+)", all=True) == [10]
    assert read("1\n2\n3\n") == [1, 2, 3]


def test_an_unreadable_last_match_does_not_fall_back_on_an_earlier_one(read):
    with pytest.raises(RunError, match=r"(?s)too narrow.*It ends:.*diverged"):
        read("y = 1.0\ny = *****\ndiverged", pattern=r"y = (\S+)")


def test_json_as_programs_write_it():
    parsed = parse_json('{"a": 1.5D+03, "b": [-.5, 2., -inf], "inf": "2.5", "note": "a: 1 b"}')
    assert parsed == {"a": 1500, "b": [-0.5, 2, -math.inf], "inf": 2.5, "note": "a: 1 b"}
    assert parse_json(r'{"a": [1, 2,], "in": "C:\My\\x",}') == {"a": [1, 2], "in": r"C:\My\x"}
    with pytest.raises(RunError, match=r"not JSON.*line 2"):
        parse_json('{"a": 1,\n')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_the_tail_of_a_long_stream_is_readable(encoding):
    tail = Tail()
    data = ("residual 0.1\n" * 1000 + "the end.").encode(encoding)
    for start in range(0, len(data), 777):
        tail.add(data[start : start + 777])
    assert tail.text().endswith("residual 0.1\nthe end.")
    assert len(tail.text()) <= TAIL_BYTES
