"""The text of a site file that was not saved as UTF-8, as TOML should be.

Bytes in a comment change nothing, so only quoted text is judged. A misread name or node would
go unnoticed for long, so where the evidence for one code page is weak, the file is refused.
"""

import re
from pathlib import Path
from typing import NamedTuple

from controller.files.countries import country_of
from controller.files.text import OTHER_ALPHABETS, decode_text, marked_encoding, utf8_evidence
from controller.model.errors import InputError, Mistake

# The code page in which Windows saves plain text, by country. The rest use the Western one.
LATIN_PAGES = {"cp1250": "AL BA CZ HR HU PL RO SI SK", "cp1254": "AZ TR", "cp1257": "EE LT LV"}
OTHER_PAGES = {
    "cp1251": "BG BY KG KZ MK MN RS RU TJ UA", "cp1253": "CY GR", "cp1255": "IL",
    "cp1256": "AE BH DZ EG IQ IR JO KW LB LY MA OM PS QA SA SY TN YE", "cp874": "TH",
    "cp932": "JP", "gb18030": "CN SG", "cp949": "KR", "cp950": "HK MO TW",
}  # fmt: skip
# By how much a text must be more like a language in one code page than in the next, on a scale of
# 0 to 1. Less reads shorter texts, and misreads some.
CLEAR_LEAD = 0.1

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
    """Read a site file's bytes, or raise an InputError that names the first doubtful line."""
    if marked_encoding(data) or b"\0" in data.rstrip(b"\0"):
        return SiteText(decode_text(data, path))
    found = () if data.isascii() else _COMMENT_OR_QUOTED.finditer(data)
    quoted = [match for match in found if not (match[0].startswith(b"#") or match[0].isascii())]
    first = next((match for match in quoted if utf8_evidence(match[0]).strays), None)
    if first is None:
        return SiteText(decode_text(data.decode(errors="replace").encode(), path))

    place = f"line {len(data[: first.end()].splitlines())}"
    sample, zone = b"\n".join(match[0] for match in quoted), _TIMEZONE.search(data)
    country = country_of(zone[1].decode()) if zone else ""
    if _is_damaged_utf8(sample, country):
        cause = "has a byte that is not UTF-8, as the rest of the file is; retype the line"
        raise InputError(path, Mistake(place, cause))
    page = _code_page(sample, country)
    if page is None:
        cause = "is not UTF-8, and its encoding is unclear; save the file as UTF-8"
        raise InputError(path, Mistake(place, cause))
    note = f"{place} is not UTF-8. It is read as {page}, which gives {_read(first[0], page):.60}"
    text = decode_text(data.decode(page, errors="replace").encode(), path)
    return SiteText(text, f"{note}; save the file as UTF-8 to leave no doubt")


def _is_damaged_utf8(sample: bytes, country: str) -> bool:
    """East Asian code pages often look like UTF-8 by chance, but seldom like their own script."""
    evidence = utf8_evidence(sample)
    if any(len(_read(sample, page)) < len(sample) for page in _own(OTHER_PAGES, sample, country)):
        return len(re.findall("[\u3000-\ud7a3]", sample.decode(errors="ignore"))) >= evidence.strays
    return evidence.is_damaged_utf8


def _own(pages: dict[str, str], sample: bytes, country: str) -> list[str]:
    return [p for p, where in pages.items() if country in where.split() and _read(sample, p)]


def _code_page(sample: bytes, country: str) -> str | None:
    """The site's own country's, or a Western one, or the only other alphabet that fits."""
    # Windows leaves five bytes unused, which DOS gives to letters.
    page = "cp1252" if _read(sample, "cp1252") else "cp850"
    text, other = _read(sample, page), _own(OTHER_PAGES, sample, country)
    western = [page] if _WESTERN.sub("", text).isascii() else []
    # Accents among plain letters are no other alphabet, wherever the site is.
    accented = page == "cp1252" and re.search(f"[a-z]{_LETTER}|{_LETTER}[a-z]", text)
    rest = western + other if accented else other + western
    return next(iter(_own(LATIN_PAGES, sample, country) + rest), None) or _clear_alphabet(sample)


def _clear_alphabet(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    if not re.search(rb"[\x80-\xff]{4}", sample):
        return None
    matches = from_bytes(sample, cp_isolation=OTHER_ALPHABETS)
    fits = [(match.coherence, match.encoding) for match in matches]
    (best, page), (second, _), *_ = sorted([*fits, (0.0, ""), (0.0, "")], reverse=True)
    return page if best - second >= CLEAR_LEAD else None


def _read(sample: bytes, page: str) -> str:
    try:
        return sample.decode(page)
    except UnicodeDecodeError:
        return ""
