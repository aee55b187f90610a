"""The text of a site file that was not saved as UTF-8, as TOML should be.

Bytes in a comment change nothing, so only quoted text is judged. A misread name or node would
go unnoticed for long, so every inference comes with a note. None stops the file from opening, since
an upgrade must not stop a daemon that runs today.
"""

import re
from pathlib import Path
from typing import NamedTuple

from controller.files.countries import country_of
from controller.files.text import decode_text, marked_encoding, mended_utf8, utf8_evidence

# The code page in which Windows saves plain text, by country. The rest use the Western one.
LATIN_PAGES = {"cp1250": "AL BA CZ HR HU PL RO SI SK", "cp1254": "AZ TR", "cp1257": "EE LT LV"}
OTHER_PAGES = {
    "cp1251": "BG BY KG KZ MK MN RS RU TJ UA", "cp1253": "CY GR", "cp1255": "IL",
    "cp1256": "AE BH DZ EG IQ IR JO KW LB LY MA OM PS QA SA SY TN YE", "cp874": "TH",
    "cp932": "JP", "gb18030": "CN SG", "cp949": "KR", "cp950": "HK MO TW",
}  # fmt: skip

_COMMENT_OR_QUOTED = re.compile(
    rb"""#[^\r\n]*|"{3}.*?"{3}|'{3}.*?'{3}|"(?:\\[^\r\n]|[^"\r\n])*"?|'[^'\r\n]*'?""", re.DOTALL
)
_TIMEZONE = re.compile(rb"""(?:^|[\r\n])\s*timezone\s*=\s*["']([\w/+-]+)""")
_LETTER = "[À-ÖØ-öø-ÿŒœŠšŽž]"
# What Western text has beyond ASCII: accents within words, units, currencies and punctuation.
_WESTERN = re.compile(
    rf"(?<=[A-Za-z]){_LETTER}{{1,3}}|{_LETTER}{{1,3}}(?=[A-Za-z])|[«»„“”\u2018’–—…¿¡•\xa0]"
    rf"|(?<![^ -~\xa0])(?:{_LETTER}|[°ºªµ€£¥¢§·×÷±½¼¾¹²³®™©\xb4])(?![^ -~\xa0])"
)


class SiteText(NamedTuple):
    """A site file's text, and where its encoding had to be inferred, a note that says so."""

    text: str
    note: str = ""


def decode_site(data: bytes, path: Path) -> SiteText:
    """Read a site file's bytes. It raises InputError only for a file that is not text."""
    if marked_encoding(data) or b"\0" in data.rstrip(b"\0"):
        return SiteText(decode_text(data, path))
    found = () if data.isascii() else _COMMENT_OR_QUOTED.finditer(data)
    quoted = [match for match in found if not (match[0].startswith(b"#") or match[0].isascii())]
    first = next((match for match in quoted if utf8_evidence(match[0]).strays), None)
    if first is None:
        return SiteText(decode_text(data.decode(errors="replace").encode(), path))

    sample, zone = b"\n".join(match[0] for match in quoted), _TIMEZONE.search(data)
    country = country_of(zone[1].decode()) if zone else ""
    if _is_damaged_utf8(sample, country):
        how, text = "has a byte that is not UTF-8", decode_text(mended_utf8(data), path)
    elif page := _code_page(sample, country):
        how = f"is not UTF-8, but seems to be {page}"
        text = decode_text(data.decode(page, errors="replace").encode(), path)
    else:
        how, text = "is not UTF-8, and its encoding is unclear", decode_text(data, path)
    number = len(data[: first.end()].splitlines())
    line = "".join(text.split("\n")[number - 1 : number]).strip()
    remedy = "If that is wrong, retype it and save the file as UTF-8"
    return SiteText(text, f"line {number} {how}. It is read as {line[:80]!r}. {remedy}")


def _is_damaged_utf8(sample: bytes, country: str) -> bool:
    """East Asian code pages often look like UTF-8 by chance, but seldom like their own script."""
    evidence = utf8_evidence(sample)
    if any(len(_read(sample, page)) < len(sample) for page in _own(OTHER_PAGES, sample, country)):
        return len(re.findall("[\u3000-\ud7a3]", sample.decode(errors="ignore"))) >= evidence.strays
    return evidence.is_damaged_utf8


def _own(pages: dict[str, str], sample: bytes, country: str) -> list[str]:
    return [p for p, where in pages.items() if country in where.split() and _read(sample, p)]


def _code_page(sample: bytes, country: str) -> str | None:
    """The site's own country's, or a Western one; None where neither fits."""
    # Windows leaves five bytes unused, which DOS gives to letters.
    page = "cp1252" if _read(sample, "cp1252") else "cp850"
    text, other = _read(sample, page), _own(OTHER_PAGES, sample, country)
    western = [page] if _WESTERN.sub("", text).isascii() else []
    # Accents among plain letters are no other alphabet, wherever the site is.
    accented = page == "cp1252" and re.search(f"[a-z]{_LETTER}|{_LETTER}[a-z]", text)
    rest = western + other if accented else other + western
    return next(iter(_own(LATIN_PAGES, sample, country) + rest), None)


def _read(sample: bytes, page: str) -> str:
    try:
        return sample.decode(page)
    except UnicodeDecodeError:
        return ""
