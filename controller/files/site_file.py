import tomllib
from pathlib import Path

from controller.model.site import Site


def load_site(path: str | Path) -> Site:
    return parse_site(Path(path).read_text(), Path(path))


def parse_site(text: str, path: Path = Path("site.toml")) -> Site:
    return Site.model_validate(tomllib.loads(text), context={"folder": path.absolute().parent})
