"""An `.inp` file as text that EPANET can read, and the lines that its errors are about."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from controller.files.text import read_text
from controller.model.errors import InputError, Mistake

MAX_BYTES = 50_000_000
MAX_MISTAKES = 10
LONGEST_COMMENT = 200  # EPANET reads what follows a line's 1,024th byte as a new line
# EPANET knows a section by how its name begins.
HYDRAULIC_SECTIONS = (
    "TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CONTROLS", "RULES",
    "DEMANDS", "EMITTERS", "LEAKAGE", "PATTERNS", "CURVES", "STATUS", "ENERGY", "TIMES", "OPTIONS",
    "COORDINATES", "VERTICES", "END",
)  # fmt: skip
# These do not bear on flows, and a report file named in one must not be written.
SKIPPED_SECTIONS = (
    "SOURCES", "QUALITY", "ROUGHNESS", "REACTIONS", "MIXING", "REPORT", "LABELS", "BACKDROP",
    "TAGS",
)  # fmt: skip
SKIPPED_OPTIONS = ("HYDR", "MAP", "QUAL", "VERI")  # they name files or set up water quality
OLD_PUMP_NUMBERS = (1, 2, 5, 6)
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
SUMMARIES = ("110", "200", "233")  # errors that only say that there were others
NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
ELEMENT_SECTIONS = {
    "node": NODE_SECTIONS,
    "pump": ("PUMPS",),
    "link": ("PIPES", "PUMPS", "VALVES"),
    "curve": ("CURVES",),
    "pattern": ("PATTERNS",),
}


@dataclass(frozen=True)
class InpText:
    """The lines keep their numbers: what EPANET is not to read is blank."""

    path: Path
    lines: tuple[str, ...]
    sections: tuple[str, ...]  # of each line
    foreign_sections: tuple[str, ...]  # those that are no part of EPANET's format

    def place_of(self, kind: str, name: str) -> str:
        """The line that defines a node, pump, link, curve or pattern."""
        for number, (line, section) in enumerate(zip(self.lines, self.sections, strict=True), 1):
            if section in ELEMENT_SECTIONS[kind] and _words(line)[:1] == [name]:
                return f"line {number}"
        return ""

    def rows(self, section: str) -> list[list[str]]:
        """The words of each line of a section."""
        pairs = zip(self.lines, self.sections, strict=True)
        return [_words(line) for line, own in pairs if own == section]

    def stated_powers(self) -> dict[str, float]:
        """The POWER of each pump that has no head curve."""
        found = {}
        for words in filter(None, self.rows("PUMPS")):
            keys = {key.upper(): value for key, value in pairwise(words[3:])}
            if "POWER" in keys and "HEAD" not in keys:
                found[words[0]] = float(keys["POWER"])
        return found

    def mistakes(self, report: str) -> list[Mistake]:
        """What EPANET's report says is wrong, each with its line."""
        rows = [row.strip() for row in report.splitlines()]
        found: list[Mistake] = []
        for row, following in zip(rows, [*rows[1:], ""], strict=True):
            if match := re.search(r"System ill-conditioned at node (\S+)", row):
                cause = f"EPANET error 110: cannot solve the network at node {match[1]}"
                hint = "is it cut off from every tank and reservoir?"
                found.append(Mistake(self.place_of("node", match[1]), f"{cause}; {hint}"))
            elif (match := re.search(r"Error (\d+): (.*)", row)) and match[1] not in SUMMARIES:
                found.append(self._mistake(match[1], " ".join(match[2].split()), following))
        return list(dict.fromkeys(found))[:MAX_MISTAKES]

    def _mistake(self, code: str, reason: str, following: str) -> Mistake:
        cause = f"EPANET error {code}: {reason}"
        if reason.endswith(":"):
            return Mistake(self._place_of_text(following, reason), f"{cause} {_brief(following)}")
        kinds = re.findall("|".join(ELEMENT_SECTIONS), reason)
        return Mistake(self.place_of(kinds[-1], reason.split()[-1]) if kinds else "", cause)

    def _place_of_text(self, text: str, reason: str) -> str:
        section = re.search(r"\[(\w+)\]", reason)
        matches = [
            number
            for number, line in enumerate(self.lines, 1)
            if _words(line) == _words(text)
            and (not section or self.sections[number - 1] == section[1])
        ]
        # Of two equal lines, it is the second that repeats an id.
        return f"line {matches[-1 if 'duplicate' in reason else 0]}" if matches else ""


def _words(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line.split(";")[0])]


def _brief(line: str) -> str:
    return " ".join(line.split(";")[0].split())[:120]


def _rewrite_old_pumps(lines: list[str], sections: list[str]) -> None:
    """EPANET 1 gave a pump's power or curve as bare numbers, which 2.2 still reads and 2.3 not."""
    curves = []
    for row, line in enumerate(lines):
        numbers = _words(line)[3:] if sections[row] == "PUMPS" else []
        if len(numbers) in OLD_PUMP_NUMBERS and all(map(NUMBER.fullmatch, numbers)):
            ends, name = " ".join(_words(line)[:3]), f"pumpwright-line-{row + 1}"
            lines[row] = f"{ends} HEAD {name}" if numbers[1:] else f"{ends} POWER {numbers[0]}"
            # A head and its flow; or the head at no flow, and then two such pairs.
            pairs = numbers if len(numbers) < 5 else [numbers[0], "0", *numbers[1:5]]
            curves += [f"{name} {q} {h}" for h, q in zip(pairs[::2], pairs[1::2], strict=False)]
    if curves:
        lines[:] = ["" if own == "END" else line for line, own in zip(lines, sections, strict=True)]
        lines += ["[CURVES]", *curves]
        sections += ["CURVES"] * (1 + len(curves))


def read_inp(path: Path) -> InpText:
    """Read a model, leaving out what does not bear on flows and what EPANET would refuse."""
    return _parsed(path, read_text(path, MAX_BYTES))


@lru_cache(maxsize=1)  # the daemon reads the same file for every plan
def _parsed(path: Path, text: str) -> InpText:
    lines, sections, foreign = [], [], []
    section = ""
    for raw in text.split("\n"):
        data, mark, comment = re.sub(r"[^\S\t]", " ", raw).partition(";")
        first = data.strip().upper()
        if section != "END" and (header := re.match(r"\[([^\]]*)\]", first)):
            section = header[1].strip()
            data = f"[{section}]"
            if section not in HYDRAULIC_SECTIONS + SKIPPED_SECTIONS:
                foreign.append(section)
        skipped = section == "OPTIONS" and first.startswith(SKIPPED_OPTIONS)
        kept = section in HYDRAULIC_SECTIONS and not skipped
        lines.append(data + mark + comment[:LONGEST_COMMENT] if kept else "")
        sections.append(section)
    if not set(sections) & set(NODE_SECTIONS):
        raise InputError(path, Mistake("", "is not an EPANET .inp file: it has no [JUNCTIONS]"))
    _rewrite_old_pumps(lines, sections)
    return InpText(path, tuple(lines), tuple(sections), tuple(dict.fromkeys(foreign)))
