import pytest

from controller.model.reservoir import Reservoir
from controller.model.tags import Tag


@pytest.mark.parametrize(
    ("options", "raw", "value"),
    [
        ({"unit": "ft"}, 10, 3.048),
        ({"unit": "%", "span": 5.0}, 40, 2),
        ({"unit": "%", "span": 5.0, "scale": 100 / 27648}, 13824, 2.5),
        ({"scale": 0.25, "offset": -1}, 12, 2),
        ({"unit": "L/s"}, 100, 360),
        ({"unit": "gpm"}, 1000, 227.124707),
        ({"unit": "MGD"}, 1, 157.725491),
    ],
)
def test_units_and_scalings_go_both_ways(options, raw, value):
    tag = Tag(node='ns=3;s="DB1"."Level"', **options)
    assert tag.from_raw(raw) == pytest.approx(value)
    assert tag.to_raw(value) == pytest.approx(raw)


def test_a_volume_table_is_linear_between_and_beyond_its_rows():
    table = [[0, 0], [2, 100], [4, 500]]
    reservoir = Reservoir(min_m3=0, max_m3=500, initial_m3=0, volume_table=table)
    assert [reservoir.volume_m3(level) for level in (-1, 1, 3, 9)] == [-50, 50, 300, 1500]
    assert reservoir.level_m(300) == 3
