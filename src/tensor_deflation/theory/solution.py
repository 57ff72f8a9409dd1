"""The one form that a limit takes, whichever solver found it, and why it may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from ..tensors import Array


class Status(StrEnum):
    """The column `status` of a table of limits. A figure's CSV numbers them in this order.

    Attributes
    ----------
    label : str
        Its name in a legend.
    meaning : str
        Its entry in the manual.
    """

    label: str
    meaning: str

    def __new__(cls, value: str, label: str = "", meaning: str = "") -> "Status":
        member = str.__new__(cls, value)
        member._value_, member.label, member.meaning = value, label, meaning
        return member

    OK = "ok", "ok", "The method has one limit."
    REPEATS_FIRST = "repeats_first", "repeats a step", "It has one, in which a step is repeated."
    BELOW_THRESHOLD = "below_threshold", "below threshold", "A component is lost in the noise."
    TIE = "tie", "tie", "Trials can end in more than one place."
    UNSTABLE = (
        "unstable",
        "unstable",
        "Trials end at either of two mirror roots, which differ by an exchange of modes.",
    )
    FAILED = "failed", "solver failed", "No limit was found, though there may be one."
    NOT_AVAILABLE = "not_available", "not available", "The theory does not cover this case."


HAS_VALUES = (Status.OK, Status.REPEATS_FIRST)


class Reason(Enum):
    """Why a limit has its status.

    Attributes
    ----------
    status : Status
    message : str
        The reason in words, for the column `note` and for figures.
    """

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message

    OK = Status.OK, ""
    REPEATS = Status.REPEATS_FIRST, "a step finds the vectors of an earlier step again"

    # From the paper's two systems of equations.
    STEP_2_REPEATS = Status.REPEATS_FIRST, "step 2 finds the vectors of step 1 again"
    NO_FIRST_STEP = Status.BELOW_THRESHOLD, "step 1 has no root beyond the edge of the spectrum"
    NO_SECOND_STEP = Status.BELOW_THRESHOLD, "step 2 has no root beyond the edge of the spectrum"
    NO_JOINT_FIT = (
        Status.BELOW_THRESHOLD,
        "the rank-two fit has no root beyond the edge of the spectrum",
    )
    TWO_ROOTS = Status.TIE, "two roots tie"
    UNSTABLE_ROOT = (
        Status.UNSTABLE,
        "the root with v2 = w2 is unstable: in two tied mirror roots, v2 and w2 differ",
    )
    NO_PRECISE_ROOT = Status.FAILED, "the solver reached no root to the precision required"

    # From running a method on the tensor at p = infinity.
    LOST = Status.BELOW_THRESHOLD, "a component is lost in the noise"
    NO_WEIGHT = Status.BELOW_THRESHOLD, "a fitted component has no weight, and so no direction"
    EXCHANGED = Status.TIE, "components of equal weight can change places"
    DEPENDS_ON_START = Status.TIE, "the result depends on the start"
    SVD_LEADS_ELSEWHERE = (
        Status.TIE,
        "the SVD start and a start near the truth end at different maxima",
    )
    MIRROR_ROOTS = (
        Status.UNSTABLE,
        "modes that are alike end with different limits: mirror roots tie",
    )
    RESTS_ON_MIRRORS = (
        Status.UNSTABLE,
        "it rests on a deflation that ends at either of two mirror roots",
    )
    UNSETTLED = (
        Status.FAILED,
        "the iteration does not settle, as happens next to a threshold or a change of root",
    )
    STOPPED_EARLY = Status.FAILED, "the method stopped before it had converged"
    OUTGROWN = Status.FAILED, "the path is too long to follow"
    METHOD_FAILS = Status.FAILED, "the method fails on the tensor that gives the limits"

    # Outside the theory.
    DEPENDS_ON_COORDINATES = (
        Status.NOT_AVAILABLE,
        "the method depends on the coordinates, or makes vectors of its own",
    )
    DEPENDS_ON_CHANCE = Status.NOT_AVAILABLE, "the result depends on the method's random numbers"
    DEPENDS_ON_SIZE = Status.NOT_AVAILABLE, "the method depends on the size of the tensor"
    RANDOM_START = Status.NOT_AVAILABLE, "a random start has no overlap left as p grows"
    PATH_FROM_SVD = (
        Status.NOT_AVAILABLE,
        "after a fixed number of iterations, the result depends on the SVD start",
    )
    NO_LIMIT_MODEL = Status.NOT_AVAILABLE, "the theory does not cover this model"
    NO_LIMIT_SIGNAL = (
        Status.NOT_AVAILABLE,
        "the signal's weights, lengths or correlations change from draw to draw, or with p",
    )
    NEEDS_ENTRIES = Status.NOT_AVAILABLE, "the method needs the entries of a tensor"


class Terms(Protocol):
    """B sums of r rank-one terms: (B, r) weights, and (B, r, p_m) unit vectors in each mode."""

    @property
    def weights(self) -> Array: ...

    @property
    def factors(self) -> Sequence[Array]: ...


class Overlaps(NamedTuple):
    """All that does not change when B fits are rotated. NaN is a component that does not exist.

    Attributes
    ----------
    weights : ndarray, shape (B, s)
        Those of the s fitted components.
    P : ndarray, shape (B, d, s, r)
        In each mode, the signed inner product of fitted vector k with planted vector i.
    Q : ndarray, shape (B, d, s, s)
        The Gram matrices of the fitted vectors.
    """

    weights: Array
    P: Array
    Q: Array

    @classmethod
    def of(
        cls, weights: Array, fitted: Sequence[Array], tensor: Terms, on_path: bool = False
    ) -> "Overlaps":
        """Measure (B, s, p_m) fitted vectors, with (B, s) weights, against a tensor's terms.

        A direction means nothing if its weight is NaN (an engine's cap) or zero (no noise). Only
        `on_path` through noise can the weight vanish while the vectors are sound.
        """
        least = -1 if on_path else 1e-12 * tensor.weights.max(axis=1, keepdims=True)
        empty = ~(weights > least)
        fitted = [np.where(empty[..., None], np.nan, factor) for factor in fitted]
        P = np.stack([u @ x.mT for u, x in zip(fitted, tensor.factors, strict=True)], axis=1)
        return cls(weights, P, np.stack([u @ u.mT for u in fitted], axis=1))

    def first(self, count: int) -> "Overlaps":
        """Keep the first `count` fitted components."""
        return Overlaps(self.weights[:, :count], self.P[:, :, :count], self.Q[..., :count, :count])

    def flat(self) -> Array:
        """Join the weights, P and Q, as (B, k)."""
        return np.concatenate([part.reshape(len(part), -1) for part in self], axis=1)


def missing_overlaps(size: int, order: int, fitted: int, planted: int) -> Overlaps:
    """Return overlaps that are all NaN."""
    shapes = (size, fitted), (size, order, fitted, planted), (size, order, fitted, fitted)
    return Overlaps(*(np.full(shape, np.nan) for shape in shapes))


def places(order: int, fitted: int, planted: int) -> Overlaps:
    """Return where each weight and overlap stands in `Overlaps.flat`, as a batch of one."""
    P = fitted + np.arange(order * fitted * planted)
    Q = fitted + P.size + np.arange(order * fitted * fitted)
    return Overlaps(
        np.arange(fitted)[None],
        P.reshape(1, order, fitted, planted),
        Q.reshape(1, order, fitted, fitted),
    )


class Entry(NamedTuple):
    """One number of `Overlaps`: its array, and its index there, counted from 0."""

    array: str
    at: tuple[int, ...]

    def of(self, overlaps: Overlaps) -> Array:
        """Return its (B,) values. Raises IndexError if the fits have no such number."""
        return getattr(overlaps, self.array)[:, *self.at]


# The paper's ten statistics are the absolute values of these.
TEN = {
    "lambda1": Entry("weights", (0,)),
    "rho11": Entry("P", (0, 0, 0)),
    "rho12": Entry("P", (0, 0, 1)),
    "lambda2": Entry("weights", (1,)),
    "theta21": Entry("P", (0, 1, 0)),
    "theta22": Entry("P", (0, 1, 1)),
    "rho21": Entry("P", (1, 1, 0)),
    "rho22": Entry("P", (1, 1, 1)),
    "kappa": Entry("Q", (0, 0, 1)),
    "eta": Entry("Q", (1, 0, 1)),
}


@dataclass
class Solution:
    """The limits of B fits.

    Attributes
    ----------
    reason : ndarray of Reason, shape (B,)
    overlaps : Overlaps
        Where the status is not in `HAS_VALUES`, they are whatever the solver reached.
    remark : ndarray of str, shape (B,)
        Anything more to say than the reason's message.
    earlier_steps : ndarray of int, shape (B,)
        Where the whole fit has no limit, the number of its first steps that have one.
    columns : dict of ndarray, shapes (B,)
        The limits of what is not an overlap, such as the gamma that Algorithm 2 chooses.
    """

    reason: Array
    overlaps: Overlaps
    remark: Array
    earlier_steps: Array
    columns: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, reason: Reason | Array, overlaps: Overlaps) -> "Solution":
        """Make a solution with no remarks, from one reason for all fits or one for each."""
        size = len(overlaps.weights)
        return cls(
            np.full(size, reason, object), overlaps, np.full(size, "", object), np.zeros(size, int)
        )

    @property
    def status(self) -> Array:
        """The (B,) values of the column `status`."""
        return np.array([reason.status.value for reason in self.reason], str)

    @property
    def exists(self) -> Array:
        """Which of the B fits have a limit."""
        return np.array([reason.status in HAS_VALUES for reason in self.reason], bool)

    @property
    def steps(self) -> Array:
        """The (B,) numbers of first components that have a limit."""
        return np.where(self.exists, self.overlaps.weights.shape[1], self.earlier_steps)

    @property
    def note(self) -> Array:
        """The (B,) messages and remarks."""
        pairs = zip(self.reason, self.remark, strict=True)
        notes = ["; ".join(filter(None, (reason.message, remark))) for reason, remark in pairs]
        return np.array(notes, object)

    def mark(self, rows: Array, reason: Reason) -> None:
        """Give another reason to those fits of a (B,) mask that still have a limit."""
        self.reason[rows & self.exists] = reason

    def add_remark(self, rows: Array, text: str) -> None:
        """Say one more thing about the fits of a (B,) mask."""
        self.remark[rows] = [f"{old}; {text}" if old else text for old in self.remark[rows]]

    def put(self, rows: Array, other: "Solution") -> None:
        """Overwrite the fits numbered `rows` with those of `other`."""
        self.reason[rows], self.remark[rows] = other.reason, other.remark
        self.earlier_steps[rows] = other.earlier_steps
        for whole, part in zip(self.overlaps, other.overlaps, strict=True):
            whole[rows] = part
        for name in self.columns | other.columns:
            column = self.columns.setdefault(name, np.full(len(self.reason), np.nan))
            column[rows] = other.columns.get(name, np.nan)
