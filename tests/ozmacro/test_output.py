import contextlib
import csv
import io
import json
import unicodedata
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ozmacro.cli.output import print_table


def printed(columns, rows, format):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        print_table(columns, rows, format)
    return out.getvalue()


@pytest.mark.parametrize("format", ["table", "csv", "json"])
@given(text=st.text(st.characters(max_codepoint=0xFF) | st.sampled_from("\u202e\u2066")))
def test_no_control_character_reaches_the_terminal(format, text):
    shown = printed([text], [[f"\x1b]0;{text}\x07"]], format)
    assert {c for c in shown if unicodedata.category(c) == "Cc" or c in "\u202e\u2066"} <= set(
        "\n\t"
    )


@given(text=st.text(), number=st.floats(allow_nan=False, allow_infinity=False))
def test_json_is_exact_and_csv_keeps_every_digit(text, number):
    assert json.loads(printed("ab", [[text, number]], "json")) == [{"a": text, "b": number}]
    assert float(printed("a", [[number]], "csv").split()[1]) == number


def test_csv_gives_a_spreadsheet_no_formula_to_run():
    cells = ["=1+1", "@SUM(A1)", "-2+3", "+cmd|x", "-2.5", -2.5, "a = b", 'a,"b"\nc']
    _, row = csv.reader(io.StringIO(printed("abcdefgh", [cells], "csv")))
    assert row == ["'=1+1", "'@SUM(A1)", "'-2+3", "'+cmd|x", "-2.5", "-2.5", "a = b", 'a,"b"\nc']


def test_json_holds_every_kind_of_value_and_repeated_columns():
    row = [float("nan"), float("inf"), date(2024, 6, 30), Decimal("1.5"), [1, None]]
    expected = {"a": None, "a_1": None, "b": "2024-06-30", "c": 1.5, "d": [1, None]}
    assert json.loads(printed("aabcd", [row], "json")) == [expected]
    assert json.loads(printed("a", [], "json")) == []


def test_numbers_align_right_and_text_left():
    lines = printed(
        ["name", "value"], [["GDP", 2654321.4], ["x", 0.123456789], ["y", None]], "table"
    )
    assert lines.splitlines() == [
        "name     value",
        "----  --------",
        "GDP    2654321",
        "x     0.123457",
        "y",
    ]
