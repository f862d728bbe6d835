"""A table reads the same after a spreadsheet has saved it, and names stay names."""

import pandas as pd
import pytest

from tfpaper._paths import PUBLISHED
from tfpaper.companion.results import _csv

PLAIN = 'talker,room,SDR (dB),kept\nNA,"a, b",-1.5,True\n1.1,c,2,False\n1.10,c,,True\n'
SEMICOLONS = "talker;room;SDR (dB);kept\nNA;a, b;-1,5;TRUE\n1.1;c;2;FALSE\n1.10;c;;TRUE\n"


def read(folder, content):
    (folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return _csv.read(folder / "a.csv", keep_empty_rows=False)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        "My scores, May\n\n" + PLAIN,
        "My scores;;;\n;;;\n" + SEMICOLONS + ";;;\n",
    ],
)
def test_a_table_that_was_saved_again_is_the_same(tmp_path, content):
    expected = {
        "talker": ["NA", "1.1", "1.10"],
        "room": ["a, b", "c", "c"],
        "SDR (dB)": [-1.5, 2, None],
        "kept": [True, False, True],
    }
    pd.testing.assert_frame_equal(read(tmp_path, content), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("cells", "names"),
    [(["1.1", "1.10"], ["1.1", "1.10"]), (["01", "2"], ["01", "2"]), (["19", "26"], [19, 26])],
)
def test_a_name_is_a_number_only_if_nothing_is_lost(tmp_path, cells, names):
    assert read(tmp_path, "\n".join(["talker", *cells]))["talker"].tolist() == names


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "is empty"), (PLAIN + "x,y\n", "begins 'x' has 2 cells"), (b"\xe9,b\n1,2", "not UTF-8")],
)
def test_an_unreadable_table_names_the_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


def test_a_word_among_numbers_is_named(tmp_path):
    assert "'#VALUE!'" in _csv.stray_text(read(tmp_path, "a,b\n1,2\n3,#VALUE!\n5,6\n"))


def test_the_full_size_scores_read_as_pandas_reads_them():
    for path in PUBLISHED.glob("*/scores.csv"):
        pd.testing.assert_frame_equal(_csv.read(path, keep_empty_rows=False), pd.read_csv(path))
