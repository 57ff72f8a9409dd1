"""What the size of the cache and the width of the registers each cost a contraction."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from release import RELEASE, ROOT, in_new_process, released
from timing import Row

from tensor_deflation.sweeps.trials.costs import batch_size

SMALL = [100, 150]  # 4 and 13.5 MB. The one that is quicker per entry counts as fitting the cache.
LARGE = 330  # 144 MB
FULL = batch_size((LARGE,) * 3, 2)  # the points that a sweep runs together at the larger size
COUNTS = [FULL, 6, 1]  # a batch shrinks as its members converge
GOAL = 1.25


def measure(source: Path, avx2: bool) -> tuple[np.ndarray, int]:
    """Return the picoseconds an entry, by count, in and out of the cache, and a register's bits."""
    found = in_new_process(source, "contractions", sides=[*SMALL, LARGE], counts=COUNTS, avx2=avx2)
    each = 1e12 * np.array(found["seconds"])
    return np.column_stack([each[:, :-1].min(axis=1), each[:, -1]]), 32 * found["lanes"]


def contraction() -> Iterator[Row]:
    """Compare the two sizes with this processor's registers, and then with those of AVX2."""
    for avx2 in (False, True):
        (ours, bits), (theirs, _) = (measure(source, avx2) for source in (ROOT, released()))
        for count, (fits, large), before in zip(COUNTS, ours, theirs, strict=True):
            row = Row(
                f"A contraction at p = {LARGE} over one in cache: {bits} bits, batch of {count}",
                f"{large / fits:.2f}× ({large:.0f} ps against {fits:.0f} ps; "
                f"{RELEASE}: {before[1]:.0f} against {before[0]:.0f})",
            )
            if count == FULL:
                row = row._replace(goal=f"≤ {GOAL}×", met=large / fits <= GOAL)
            yield row
        if bits < 512:
            return
