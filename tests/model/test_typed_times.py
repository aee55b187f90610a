from zoneinfo import ZoneInfo

import pytest

from controller.model.typed_times import is_skipped, read_time


@pytest.mark.parametrize(
    ("text", "zone", "skipped"),
    [
        ("2026-03-29T02:30", "Europe/Rome", True),
        ("2026-03-29T02:30+01:00", "Europe/Rome", False),
        ("2026-10-25T02:30", "Europe/Rome", False),
        ("2026-01-15T12:59:59.7", "Europe/Rome", False),
        ("2026-10-04T02:15", "Australia/Lord_Howe", True),  # its clocks move by half an hour
    ],
)
def test_a_time_that_the_clocks_skip_is_known(text, zone, skipped):
    assert is_skipped(read_time(text), ZoneInfo(zone)) is skipped
