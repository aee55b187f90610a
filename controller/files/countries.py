"""The country that a time zone lies in, which hints at its holidays and its code page."""

from importlib.resources import files


def country_of(timezone: str | None) -> str:
    """The two-letter code, such as IT for Europe/Rome; "" for a zone such as UTC."""
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    return next((line[:2] for line in lines if line.split("\t")[2:3] == [timezone]), "")
