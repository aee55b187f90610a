import pytest

from controller.files.columns import find_column
from controller.files.table import parse_table
from controller.model.errors import InputError

TABLE = parse_table(
    "DMA 1 (L/s),DMA 10 (L/s),DMA 1 pressure,Süd,note,empty\n1,2,3,4,ok,\n".encode(), "t.csv"
)


@pytest.mark.parametrize(
    ("wanted", "column"),
    [("DMA 1 (L/s)", 0), ("DMA 1", 0), ("dma 10", 1), ("press", 2), ("SU\u0308D", 3)],
)
def test_a_column_is_found_by_its_header_or_a_part_of_it(wanted, column):
    assert find_column(TABLE, wanted, "--column") == column


def test_hints_choose_only_when_one_column_fits():
    assert find_column(TABLE, None, "--column", hints="pressure") == 2
    with pytest.raises(InputError, match="2 columns could be meant; choose one with --column"):
        find_column(TABLE, None, "--column", hints="l/s")


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("DMA", '"DMA" matches 3 columns; choose one with --column'),
        ("Sud", 'is it "Süd"'),
        ("empty", 'column "empty": holds no numbers'),
    ],
)
def test_an_unclear_name_is_refused(wanted, message):
    with pytest.raises(InputError, match=message):
        find_column(TABLE, wanted, "--column")
