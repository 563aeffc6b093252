"""The grammar and the ready models: inside the package when installed, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def folder(name: str) -> Path:
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def ready_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder("models").glob("*.twin"))}
