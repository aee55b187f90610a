"""The time and memory that `pumpwright forecast` needs for histories of 46 MB, in several layouts.

python -m benchmarks.large_history

Each runs in a process of its own, whose address space is capped at 500 MB.
"""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

FILE_BYTES = 46_000_000
CAP_BYTES = 500_000_000
START = datetime(2021, 1, 1, tzinfo=UTC)
ZONE = ZoneInfo("Europe/Berlin")
MEAN_FLOW, SWING = 100, 50


def flow(time: datetime) -> float:
    """Lowest at local midnight and highest at noon, with a ripple so that few values repeat."""
    hour = time.hour + time.minute / 60
    return MEAN_FLOW - SWING * math.cos(hour * math.pi / 12) + time.timestamp() * 0.618 % 1 - 0.5


@dataclass(frozen=True)
class Layout:
    """How a file is written, and the options that read it."""

    header: str
    step_s: float
    rows: Callable[[datetime, float], str]  # from the local time and the counter's reading
    options: tuple[str, ...] = ()
    footer: str = ""


LAYOUTS = {
    "one tag": Layout("Time,Flow (m3/h)\n", 60, lambda t, _: f"{t:%F %R},{flow(t):.1f}\n"),
    "ten tags across": Layout(
        "Time;" + ";".join(f"DMA {n} (m³/h) €" for n in range(10)) + "\r\n",
        60,
        lambda t, _: f"{t:%d.%m.%Y %R}" + f";{flow(t):.2f}".replace(".", ",") * 10 + "\r\n",
        ("--column", "DMA 7"),
    ),
    "a row for each tag": Layout(
        "Tag,Time,Value,Quality\n",
        60,
        lambda t, _: "".join(f"F{n},{t:%F %T},{flow(t):.1f},192\n" for n in range(4)),
        ("--series", "F2"),
    ),
    "a counter": Layout("Time,Total (m3)\n", 60, lambda t, total: f"{t:%F %R},{total % 1e5:.1f}\n"),
    "milliseconds": Layout(
        "Time,Flow (m3/h)\n",
        7.013,
        lambda t, _: f"{t.isoformat('T', 'milliseconds')},{flow(t):.3f}\n",
    ),
    "Unix times": Layout("time,flow\n", 30, lambda t, _: f"{t.timestamp():.0f},{flow(t):.0f}\n"),
    "JSON records": Layout(
        "[", 60, lambda t, _: f'{{"time": "{t.isoformat()}", "flow": {flow(t):.2f}}},\n', (), "{}]"
    ),
}


def write(path: Path, layout: Layout) -> int:
    """Fills the file, and returns how many lines it has."""
    with path.open("w", encoding="utf-8", newline="") as file:
        size, lines, total = file.write(layout.header), 0, 0.0
        for step in count():
            time = (START + timedelta(seconds=step * layout.step_s)).astimezone(ZONE)
            text = layout.rows(time, total)
            size, lines = size + file.write(text), lines + text.count("\n")
            total += flow(time) * layout.step_s / 3600
            if size >= FILE_BYTES:
                break
        file.write(layout.footer)
    return lines


def forecast(path: Path, layout: Layout) -> str:
    """The command's figures, and how far its forecast is from the flow that was written."""
    command = [sys.executable, "-m", "controller.cli", "forecast", str(path), "--json"]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        child = subprocess.Popen(
            [*command, "--timezone", ZONE.key, *layout.options],
            stdout=output,
            stderr=messages,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
        )
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        messages.seek(0)
        if status:
            return f"failed: {messages.read().strip()[-200:]}"
        document = json.load(output)
    middles = (datetime.fromisoformat(time) + timedelta(minutes=30) for time in document["times"])
    error = max(abs(flow(t) - value) for t, value in zip(middles, document["values"], strict=True))
    return f"{usage.ru_utime + usage.ru_stime:6.1f} {usage.ru_maxrss / 1000:8.0f} {error:12.1f}"


def main() -> None:
    """Write a large file in each layout, and print what reading it takes."""
    print(f"{'Layout':<20} {'lines':>10} {'CPU s':>6} {'peak MB':>8} {'worst error':>12}")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or LAYOUTS:
            lines = write(path := Path(folder) / "history", LAYOUTS[name])
            print(f"{name:<20} {lines:10,} {forecast(path, LAYOUTS[name])}", flush=True)


if __name__ == "__main__":
    main()
