"""The sites that episodes run on: Ein Ziv as shipped, over two PLCs, and pump by pump."""

import random
import re

from controller.files.example_files import example_path

VARIANTS = ("plain", "two-plcs", "pumps")
_FAR = ("reservoirs.V6", "reservoirs.V7", "stations.P6", "stations.P7")


def site_text(variant: str, rng: random.Random, ports: tuple[int, int, int] = (1, 2, 3)) -> str:
    """`ports` are those of the two PLCs and of the page. Many levels start close to a limit."""
    name = "ein-ziv-pumps.toml" if variant == "pumps" else "ein-ziv.toml"
    text = example_path(name).read_text(encoding="utf-8")
    text = text.replace(":4840", f":{ports[0]}").replace(":9480", f":{ports[2]}")

    def random_start(match: re.Match[str]) -> str:
        low_m3, high_m3 = float(match[1]), float(match[2])
        share = rng.choice((0.06, 0.94, rng.uniform(0.06, 0.94), rng.uniform(0.06, 0.94)))
        limits = f"min_m3 = {low_m3}\nmax_m3 = {high_m3}\nfinal_m3 = {match[3]}"
        return f"{limits}\ninitial_m3 = {low_m3 + share * (high_m3 - low_m3):.0f}"

    text = re.sub(r"min_m3 = (\d+)\nmax_m3 = (\d+)\ninitial_m3 = (\d+)", random_start, text)
    return _over_two_plcs(text, ports[1]) if variant == "two-plcs" else text


def _over_two_plcs(text: str, port: int) -> str:
    """Each station also gets an operator's switch, a remote tag and a ramp."""

    def placed(match: re.Match[str]) -> str:
        lines = [match[0], f'plc = "{"far" if match[1] in _FAR else "main"}"']
        if match[2] == "stations":
            lines.append(f'local_tag = "nsu=urn:ein-ziv;s={match[3]}.Local"')
            lines.append(f'remote_tag = "nsu=urn:ein-ziv;s={match[3]}.Remote"')
            lines.append(f"max_ramp_m3h_per_minute = {6000 if match[3] == 'P1' else 1200}")
        return "\n".join(lines)

    text = re.sub(r"^\[((reservoirs|stations)\.(\w+))\]", placed, text, flags=re.MULTILINE)
    far = f'url = "opc.tcp://127.0.0.1:{port}"\nsecurity = "none"'
    return f'{text}\n[plcs.far]\n{far}\nheartbeat_tag = "nsu=urn:ein-ziv;s=Far.Heartbeat"\n'
