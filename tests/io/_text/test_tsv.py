import pandas as pd
import pytest

from sknstate.io._text.tsv import as_values, read_tsv
from tests.io.writers import write


def test_a_quoted_cell_may_hold_line_breaks(tmp_path):
    text = 'name\tnote\r\nC3\t"loose,\nthen ""fixed"""\r\nCz\t5" lead\r\nC4\tn/a\r\n'
    table = read_tsv(write(tmp_path / "a.tsv", text), "name")
    assert table["note"].to_dict() == {2: 'loose,\nthen "fixed"', 4: '5" lead', 5: "n/a"}
    with pytest.raises(ValueError, match="line 2 opens a quotation"):
        read_tsv(write(tmp_path / "a.tsv", 'name\tnote\nC3\t"loose\nCz\tfine\n'), "name")


@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        (["0,5", "2"], ",", [0.5, 2]),
        (["0.42", "2"], ",", [0.42, 2]),
        (["1,200", "2"], None, ["1,200", "2"]),
        (["007", "10"], None, ["007", "10"]),
        (["9007199254740993"], None, [9007199254740993]),
    ],
)
def test_a_column_is_numbers_only_where_nothing_is_lost(cells, decimal, expected):
    assert as_values(pd.Series(cells), decimal).tolist() == expected
