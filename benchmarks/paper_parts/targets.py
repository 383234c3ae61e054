"""What a faithful reproduction must achieve, checked on the means of the runs."""

from __future__ import annotations

from collections.abc import Iterator

from . import published
from .runs import Result

#: The real sets whose preparation the paper leaves in no doubt.
_COMPARABLE = ("A9A", "Mushroom", "Mushroom 1e-5", "Ijcnn1", "MNIST")


def check(name: str, result: Result) -> Iterator[tuple[bool, str]]:
    """Yield whether each target on this set is met, and its wording."""
    dynamic = result.runs["Dynamic"]
    ege, accuracy = dynamic.ege.mean(), dynamic.accuracy.mean()
    if "Sub" in result.runs:
        rival = result.runs["Sub"].ege.mean()
        yield ege < rival, f"EGE {ege:.1f} < {rival:.1f}, Sub's"
    if name in _COMPARABLE:
        most = 1.2 * published.EGE[name, "Dynamic"]
        yield ege <= most, f"EGE {ege:.1f} <= {most:.1f}, 1.2 times the paper's"
        most = result.runs["Full"].ege.mean() / 2
        yield ege <= most, f"EGE {ege:.1f} <= {most:.1f}, half of Full's"
        least = published.ACCURACY[name, "Dynamic"] - 0.5
        wording = f"accuracy {accuracy:.2f} >= {least:.2f}, the paper's less 0.5"
        yield accuracy >= least, wording
