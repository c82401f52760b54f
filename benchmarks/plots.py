"""One look for every plot."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

IMAGES = Path(__file__).parent.parent / "docs" / "images"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def panels(rows: int, columns: int, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(3.6 * columns, 2.8 * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line_style(index: int, *, ours: bool) -> dict[str, Any]:
    """Our methods are solid, and their peers dashed."""
    colour = _COLOURS[index % len(_COLOURS)]
    return {"color": colour, "linestyle": "-" if ours else "--", "linewidth": 2 if ours else 1.4}


def save(figure: Figure, name: str, folder: Path = IMAGES) -> Path:
    """With one legend below the panels, of every label in them."""
    lines = {line.get_label(): line for panel in figure.axes for line in panel.get_lines()}
    labelled = {str(label): line for label, line in lines.items() if not str(label).startswith("_")}
    figure.legend(
        labelled.values(), labelled, loc="outside lower center", ncols=len(labelled), frameon=False
    )
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(path := folder / f"{name}.png", dpi=120)
    return path
