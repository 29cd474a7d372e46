"""Matplotlib figures as files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from eisim_env.errors import InputError
from eisim_env.files.atomic import replacing
from eisim_env.files.text import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def figure_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: the name must end in one of .{', .'.join(_FORMATS)}")
    return kind


def save_figure(
    figure: "Figure", path: PathLike, *, dpi: int = 110, overwrite: bool = True, **options: Any
) -> None:
    """Write atomically, in the format of the suffix. `options` go to `savefig`."""
    kind = figure_format(path)
    with replacing(path, overwrite=overwrite) as draft:
        figure.savefig(draft, format=kind, dpi=dpi, **options)
