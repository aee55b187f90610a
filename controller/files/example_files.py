"""The example files: `config/` in a checkout, `controller/examples` in an installed copy."""

from pathlib import Path


def example_path(name: str) -> Path:
    package = Path(__file__).parent.parent
    installed = package / "examples"
    return (installed if installed.is_dir() else package.parent / "config") / name
