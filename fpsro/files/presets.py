"""The configs that ship with the package."""

from pathlib import Path

from fpsro.errors import FpsroError, suggestion


def presets_folder() -> Path:
    package = Path(__file__).parent.parent
    in_checkout = (package.parent / "CMakeLists.txt").is_file()
    return (package.parent if in_checkout else package) / "configs"


def find_config(
    name: str, beside: Path = Path(), shipped: tuple[str, ...] = (".", "methods")
) -> Path:
    """Return the file at `name`, from `beside` or from here, or else the preset of that name."""
    for path in (beside / name, Path(name)):
        if path.exists() and not path.is_dir():
            return path
    presets = {p.stem: p for f in shipped for p in (presets_folder() / f).glob("*.yaml")}
    if name.removesuffix(".yaml") not in presets:
        raise FpsroError(f"there is no file or preset named {name!r}.{suggestion(name, presets)}")
    return presets[name.removesuffix(".yaml")]
