import pytest

from solnp.files import FileError
from solnp.files.columns import Column, read_column


@pytest.fixture
def read(tmp_path):
    def read(content, column="y", **options):
        (tmp_path / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_column(Column(file="d.csv", column=column, **options), tmp_path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "t,y\n0,-0.5\n1,1234.5\n",
        "\ufeffy,t\r\n-0.5,0\r\n1234.5,1",
        "t\ty\r\n0\t-0,5\r\n1\t1234,5\r\n".encode("utf-16"),
        "t °C;y\n0;-0,5\n1;1.234,5\n".encode("cp1252"),
        "t;y\n0;−0,5\n1;1\u202f234,5\n",
        "t;y\n0;-0.5\n1;1'234.5\n",
        't,y\n0,(0.5)\n1,"1,234.5"\n',
        't,y\n0,"-0,5"\n1,"1234,5"\n',
        "sep=|\nt|y\n0|-5E-01\n1|1.2345D+03\n",
        "Run 7, heated;;\n;;\nt;y;\n\n0;-0,5;\n;;\n1;1234,5;\n;;\n",
        "y\n\nt,y\n0,-0.5\n1,1234.5\n\nSource: the lab\n",
        "y,25\nt,y\n0,-0.5\n# paused\n#0.5,99\n1,1234.5\n",
        "y\n-0,5\n1234,5\n",
        ",,\n,t, Y \n,0, -.5\n,1, 1234.5\n",
        'note,y\n"two\nlines",-0.5\n"a ""b""",1234.5\n',
        "# t     y\n  0  -0.5\n  1  1234.5\n",
    ],
)
def test_as_spreadsheets_save_it(read, content):
    assert read(content) == [-0.5, 1234.5]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("t,y\n0,1.234\n", 1.234),
        ("t;y\n0;1,234\n", 1.234),
        ("t;y\n0.5;1.234\n", 1.234),
        ("t;y\n0,5;1.234\n", 1234),
        ('t,y\n0.5,"1,234"\n', 1234),
        ("t\ty\n0,5\t1,234\n", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_a_mark(read, content, expected):
    assert read(content) == [expected]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("t;y\n0;1.234\n", "line 2: 1.234 could mean 1.234 or 1234", {"decimal": ","}, [1234]),
        ("t\ty\n0\t1,234\n", "could mean", {"decimal": ","}, [1.234]),
        ("t,y\ns,mV\n0,1\n", "line 2: .*'mV'.*first_line: 3", {"first_line": 3}, [1]),
        ("t,y\n0,1\n1,2\nTotal,3\n", "line 4: .*last_line: 3", {"last_line": 3}, [1, 2]),
        ("t,y\na,1\nb,2\nMean,1.5\n", "summary", {"last_line": 3}, [1, 2]),
        ("t,y\n0,1\n1,\n2,\n", "line 3: .*empty.*last_line: 2", {"last_line": 2}, [1]),
        ("t,Yield\n0,1\n", "columns are 't', 'Yield'", {"column": "yield"}, [1]),
        ("t,450\n0,1\n", "no column", {"column": 450}, [1]),
    ],
)
def test_an_option_settles_what_the_error_names(read, content, message, options, expected):
    with pytest.raises(FileError, match=message):
        read(content)
    assert read(content, **options) == expected


def test_another_code_page(read):
    content = "t;Сила\n0;1\n".encode("cp1251")
    with pytest.raises(FileError, match="`encoding`"):
        read(content, "Сила")
    assert read(content, "Сила", encoding="cp1251") == [1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,y\n0,1,5\n", "line 2: This row has 3 cells.*decimal commas"),
        ("t;y\n0;1,5\n1;2.5\n", "line 3: .*one mark"),
        ("t,y\n0,1\n1,\n2,3\n", "line 3: .*empty.*remove the row"),
        ("y,t\n1,0\n#DIV/0!,1\n2,2\n", "line 3: .*#DIV/0!"),
        ("y,t\n1,0\n#NV,1\n2,2\n", "line 3: .*#NV"),
        ("y,t\n1,0\n#ЗНАЧ!,1\n2,2\n", "line 3"),
        ("t,y\n0,12%\n", "'12%', not a number"),
        ("t,y\n0,1e999\n", "not a number"),
        ("y,y\n0,1\n", "both named"),
        ('y,n\n1,"a\n2,b\n3,c\n', "unclosed quote"),
        ("0,1\n1,2\n", "add a row of column names"),
        ("t,y\n", "No rows"),
        (b"PK\x03\x04\x00", "workbook"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)
