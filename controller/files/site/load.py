"""A site file, read into a Site or into all its mistakes at once."""

import re
import tomllib
from pathlib import Path
from typing import Any

from controller.files.site.checks import site_faults
from controller.files.site.conversion import to_metric
from controller.files.site.encoding import SiteText, decode_site
from controller.files.site.faults import Fault, key_text, validate
from controller.files.text import read_bytes
from controller.model.errors import InputError, Mistake
from controller.model.site import Site

FORMAT = 1
MAX_BYTES = 8 * 2**20

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED_KEY = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER_OR_KEY = re.compile(
    rf"\s*(?:\[\[?\s*({_DOTTED_KEY})\s*\]\]?\s*(?:#|$)|({_DOTTED_KEY})\s*=)"
)


def load_site(path: str | Path) -> Site:
    """Read a site file. InputError lists every mistake in it."""
    return parse_site(read_site_text(Path(path)).text, Path(path))


def read_site_text(path: Path) -> SiteText:
    """A site file's text, in whichever encoding it was saved, or an InputError."""
    return decode_site(read_bytes(path, MAX_BYTES), path)


def parse_site(text: str, path: Path = Path("site.toml")) -> Site:
    """Read a site from a site file's text, or raise an InputError with every mistake.

    Paths in the text are relative to the folder of `path`.
    """
    document = _parse_toml(text, path)
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        cause = f"this release reads format {FORMAT}, not {version}; upgrade Pumpwright"
        raise input_error(text, path, [Fault(("format",), cause)])
    context = {"folder": path.absolute().parent}
    written, faults = to_metric(document)
    site, invalid = validate(document, context)
    faults += [fault for fault in invalid if fault.key not in written.unreadable]
    faults += site_faults(document, context)
    if site is None or faults:
        raise input_error(text, path, [written.respell(fault, document) for fault in faults])
    return site


def placed_in_file(path: Path, faults: list[Fault]) -> InputError:
    """Faults found later in a valid site, each at its line and in the file's own keys."""
    text = read_site_text(path).text
    document = _parse_toml(text, path)
    written, _ = to_metric(document)
    return input_error(text, path, [written.respell(fault, document) for fault in faults])


def respelt(path: Path, mistakes: list[Mistake]) -> list[Mistake]:
    """Mistakes that name metric keys, such as `reservoirs.V1.min_m3`, in the file's own keys."""
    document = _parse_toml(read_site_text(path).text, path)
    written, _ = to_metric(document)
    faults = (Fault(tuple(each.place.split(".")), each.cause) for each in mistakes)
    told = (written.respell(fault, document) for fault in faults)
    return [Mistake(".".join(map(str, fault.key)), fault.cause) for fault in told]


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(path, Mistake("", "is nested too deeply to be a site file")) from None
    except ValueError as error:
        match = re.fullmatch(r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error))
        cause, place = (match[1], match[2]) if match else (str(error), "")
        line = text.split("\n")[int(match[3]) - 1] if match and match[3] else ""
        if re.search("[\u201c\u201d\u2018\u2019\u00a0]", line):
            cause += "; the line has curly quotes or a no-break space, so retype it"
        elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
            cause += "; write decimals with a point"
        raise InputError(path, Mistake(place, f"not valid TOML: {cause}")) from None


def input_error(text: str, path: Path, faults: list[Fault]) -> InputError:
    """The faults in the order of the file, each with its line."""
    lines = _key_lines(text)
    placed = []
    for fault in dict.fromkeys(faults):
        prefixes = (fault.key[:length] for length in range(len(fault.key), 0, -1))
        line = next((lines[prefix] for prefix in prefixes if prefix in lines), 0)
        place = f"line {line}, {key_text(fault.key)}" if line else key_text(fault.key)
        placed.append((line, Mistake(place, fault.cause)))
    return InputError(path, *(mistake for _, mistake in sorted(placed, key=lambda pair: pair[0])))


def _key_lines(text: str) -> dict[tuple[str | int, ...], int]:
    """The line of each table and key, which tomllib does not tell."""
    lines: dict[tuple[str | int, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _HEADER_OR_KEY.match(line):
            parts = tuple(part.strip("\"'") for part in re.findall(_KEY, match[1] or match[2]))
            table = parts if match[1] else table
            lines.setdefault(parts if match[1] else table + parts, number)
    return lines
