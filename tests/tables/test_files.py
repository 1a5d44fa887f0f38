import time

import numpy as np
import pytest

from neupl import UserError
from neupl.matrix import open_game

PAYOFFS = [[0.5, -1, 2], [3, -4.25, 0]]
ROWS, COLUMNS = ("é, high", "low"), ("a", "b", "c")
NUMBERED_ROWS, NUMBERED_COLUMNS = ("1", "2"), ("1", "2", "3")


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "game.csv").write_bytes(text.encode(encoding))
    return open_game(tmp_path / "game.csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("0.5,-1,2\n3,-4.25,0", NUMBERED_ROWS, NUMBERED_COLUMNS),
        ("  0.5   -1 2\n  3 -4.25 0\n", NUMBERED_ROWS, NUMBERED_COLUMNS),
        (
            "Season 3\n\n1/2, \u22121, +2,\r\n\r\n3e0, \u22124.25, 0,\r\n,,,\r\n",
            NUMBERED_ROWS,
            NUMBERED_COLUMNS,
        ),
        ("a,b,c\n0.5,-1,2\n3,-4.25,0\n", NUMBERED_ROWS, COLUMNS),
        ('"é, high",0.5,-1,2\nlow,3,-4.25,0\n', ROWS, NUMBERED_COLUMNS),
        ('Payoffs, 2026\n,a,b,c\n"é, high",0.5,-1,2\nlow,3,-4.25,0\n', ROWS, COLUMNS),
        ('a,b,c\n"é, high","0,5",-1,2\nlow,3,"-4,25",0\n', ROWS, COLUMNS),
        ("Title;;;\nus;a;b;c\né, high;0,5;-1;2\nlow;3;-4,25;0\n", ROWS, COLUMNS),
        ("sep=;\n;;a;b;c\n;é, high;0,5;-1;2\n;low;3;-4,25;0\n", ROWS, COLUMNS),
        ("\ta\tb\tc\né, high\t0.5\t-1\t2\nlow\t3\t-4.25\t0\n", ROWS, COLUMNS),
        (",0,1,2\n0,0.5,-1,2\n1,3,-4.25,0\n", ("0", "1"), ("0", "1", "2")),
    ],
)
def test_a_table_reads_as_people_save_it(tmp_path, text, rows, columns, encoding):
    table = read(tmp_path, text, encoding)
    assert (table.payoffs.tolist(), table.row_labels, table.column_labels) == (PAYOFFS, rows, columns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5,2,3\n4,5\n7,8,9\n", "row 2, column 3"),
        ("5,2\n4,5,6\n7,8,9\n", "row 1, column 3"),
        ("5,2,3\n4,5,6,1\n7,8,9\n", "row 2, column 4"),
        ("a,b,c\n4,5,\n7,8,\n", "row 2, column 3"),
        ("5,2,3\n\n4,,6\n", "row 3, column 2 is empty"),
        (",2,7\n4,5,6\n1,1,1\n", "row 1, column 1 is empty"),
        (",a,b\nx,1,NaN\ny,1,2\n", "row 2, column 3: 'NaN'"),
        ("5,2\n1e999,6\n", "row 2, column 1"),
        ("5,oops,3\n4,5,6\n", "row 1, column 2: 'oops'"),
        ("oops,2,7\n4,5,6\n", "row 1, column 1: 'oops'"),
        ("5,2\nx,6\n1,1\n", "row 2, column 1: 'x'"),
        ("5,2\n3,6\nsource: us\n", "row 3, column"),
        ("0,5;2\n1.5;6\n", "row 2, column 1: '1.5' .* decimal comma"),
        ("1,234\t2\n7\t6\n", "--decimal"),
        ("1,2,3\n0,-1,1\n1,0,-1\n-1,1,0\n", "ambiguous whether the first row .* --labels columns"),
        ("vs,1,2\nx,0,1\ny,1,0\n", "ambiguous whether the first row .* --labels both"),
        (",a,b\nx,1,2\ny,3,4\nTotal,4,7\n", "the row 'Total' .* --summary drop"),
        ("a,b\n", "no numbers"),
        ("\n", "no table"),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, text)


def test_flags_settle_what_is_ambiguous(tmp_path):
    text = "1,2\n0,-1\n1,0\n"
    assert read(tmp_path, text, labels="columns").payoffs.tolist() == [[0, -1], [1, 0]]
    assert read(tmp_path, text, labels="none").payoffs.shape == (3, 2)
    assert [read(tmp_path, "1,234\t2\n", decimal=mark).payoffs[0, 0] for mark in ("point", "comma")] == [
        1234,
        1.234,
    ]


@pytest.mark.parametrize(
    ("row", "rows"), [("1,2\n", 5_000_000), ("1," * 6000 + "1\n", 3000)], ids=["tall", "wide"]
)
def test_a_table_past_the_limit_is_refused_quickly(tmp_path, row, rows):
    began = time.process_time()
    with pytest.raises(UserError, match="limit of 5,000"):
        read(tmp_path, row * rows)
    assert time.process_time() - began < 3


def test_npy_is_read_and_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "good.npy", PAYOFFS)
    np.save(tmp_path / "trap.npy", np.array([[Trap()]]))
    np.save(tmp_path / "hole.npy", [[1, np.nan]])
    assert open_game(tmp_path / "good.npy").payoffs.tolist() == PAYOFFS
    with pytest.raises(UserError, match="never unpickled"):
        open_game(tmp_path / "trap.npy")
    with pytest.raises(UserError, match="row 1, column 2"):
        open_game(tmp_path / "hole.npy")
    assert not (tmp_path / "sprung").exists()
