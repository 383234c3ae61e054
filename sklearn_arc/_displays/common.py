"""What the displays share."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

_LONGEST_LABEL = 48


def get_axes(ax: Any, display: str, **options: Any) -> Any:
    """Return the axes given, or those of a new figure with these options."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            f"{display} needs matplotlib. Install it with: pip install matplotlib"
        ) from error
    return plt.subplots(**options)[1]


def plain_text(label: object) -> str:
    """Return the label in a form that matplotlib does not read as mathematics."""
    return str(label).replace("$", r"\$")


def row_label(label: object) -> str:
    """Return the label on one line, shortened if it is long."""
    half, text = _LONGEST_LABEL // 2, " ".join(str(label).split())
    return f"{text[:half]}…{text[1 - half :]}" if len(text) > 2 * half else text


def label_rows(ax: Any, labels: Sequence[object], notes: Sequence[str] = ()) -> None:
    """Label the heights 0, 1, ... from the top down, with any note on a second line."""
    pairs = zip_longest(map(row_label, labels), notes)
    texts = [f"{text}\n{note}" if note else text for text, note in pairs]
    ax.set_yticks(range(len(texts)), list(map(plain_text, texts)))
    ax.set_ylim(max(len(texts), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def line_style(index: int) -> str:
    """Return a style that tells lines apart where they overlap, or without colour."""
    return ("-", "--", "-.", ":")[index % 4]


def tick_plainly_if_narrow(axis: Any) -> None:
    """Give round ticks to a logarithmic axis that spans less than a factor of ten."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    low, high = sorted(axis.get_view_interval())
    if high < 10 * low:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def add_legend(ax: Any, lines: Sequence[Any], **options: Any) -> None:
    """List what the axes already show and the new lines, whatever their labels."""
    earlier = [h for h in ax.get_legend_handles_labels()[0] if h not in lines]
    handles = [*earlier, *lines]
    # Matplotlib hides a label that starts with an underscore, so set them afterwards.
    legend = ax.legend(handles, [""] * len(handles), **options)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(handle.get_label())
