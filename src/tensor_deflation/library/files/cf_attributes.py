"""Decode a netCDF variable by its attributes: sign, packing, fill values and valid range.

The rules are those of the netCDF User Guide and the CF conventions. Many files bend them, and the
usual readers then disagree; we take the reading that keeps sound data. Every attribute that makes
entries missing is logged with their number, and one that cannot be used gives a warning.
"""

import logging
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .entries import Unsupported

log = logging.getLogger(__name__)

ATTRIBUTES = {
    "_FillValue",
    "_Unsigned",
    "add_offset",
    "missing_value",
    "scale_factor",
    "valid_max",
    "valid_min",
    "valid_range",
}
# What an entry holds that was never written, unless _FillValue says otherwise. Bytes have none.
DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
BYTES_TO_DECODE = 9  # for each entry, beyond its own: a mask, and a copy in double precision
MOST_FLAGS = 3  # distinct codes outside a valid range that may all be flags
HALF_A_STEP = 0.501  # Packing moves a value by this much, with the rounding of the scale factor.


def decode(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Unpack a variable, with NaN for its fill values and for what is outside its valid range."""
    variable = Variable(stored, attributes)
    missing = np.zeros(stored.shape, bool)
    for cause, marked in variable.missing_entries():
        count = np.count_nonzero(marked & ~missing)
        if count:
            log.info("%s marks %d of %d entries as missing", cause, count, stored.size)
            missing |= marked
    if not (missing.any() or variable.packed):
        return variable.codes
    array = variable.codes.astype(np.float64)
    array *= variable.scale
    array += variable.offset
    array[missing] = np.nan
    return array


class Variable:
    """A variable's stored numbers, and its attributes as numbers.

    Attributes
    ----------
    codes : ndarray
        The stored numbers with their intended sign. The values are ``codes * scale + offset``.
    bounds : dict of str to scalar
        The valid range, under "min" and "max" where it has such an end.
    """

    def __init__(self, stored: np.ndarray, attributes: Mapping[str, Any]) -> None:
        self.attributes = attributes
        self.packed = "scale_factor" in attributes or "add_offset" in attributes
        self.scale = self._packing("scale_factor", default=1.0)
        self.offset = self._packing("add_offset", default=0.0)
        self.range_name, self.bounds = self._valid_range()
        self.stored_type = stored.dtype
        self.codes = stored.view(self._intended_type())

    def missing_entries(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each cause of missing entries in words, and the entries that it marks."""
        lowest, highest = self._valid_codes()
        for value in self._numbers("_FillValue"):
            yield f"_FillValue = {value!s}", self._equal_to(value)
        if "_FillValue" not in self.attributes and self._default_fill_applies(lowest, highest):
            fill = np.array(DEFAULT_FILL[self.stored_type.str[1:]], self.stored_type)
            yield f"netCDF's default _FillValue, {fill!s},", self.codes == fill
        for value in self._numbers("missing_value"):
            yield f"missing_value = {value!s}", self._marked_by_missing_value(value)
        if self.bounds:
            yield self._range_in_words(), self._outside(lowest, highest)

    def _numbers(self, name: str, count: int | None = None) -> np.ndarray:
        """Return an attribute's numbers. There are none if it is absent or cannot be used."""
        if name not in self.attributes:
            return np.empty(0)
        values = np.ravel(self.attributes[name])
        if values.dtype.kind not in "iuf":
            words = _text(values).replace(",", " ").split()
            try:
                values = np.array(words, dtype=float)
            except ValueError:
                _ignore(name, f"{_text(values)!r} is not a number")
                return np.empty(0)
        if count is not None and len(values) != count:
            _ignore(name, f"it has {len(values)} values, not {count}")
            return np.empty(0)
        return values

    def _packing(self, name: str, default: float) -> float:
        if name not in self.attributes:
            return default
        with warnings.catch_warnings(action="ignore"):  # It is an error here.
            values = self._numbers(name, count=1)
        if not len(values) or not np.isfinite(values[0]):
            raise Unsupported(
                f"cannot be unpacked: {name} must be one number, not "
                f"{_text(self.attributes[name])!r}"
            )
        return float(values[0])

    def _valid_range(self) -> tuple[str, dict[str, Any]]:
        """Return the names of the attributes that give the valid range, and its ends."""
        both = self._numbers("valid_range", count=2)
        if len(both):
            return "valid_range", {"min": both[0], "max": both[1]}
        bounds = {}
        for end in "min", "max":
            for value in self._numbers(f"valid_{end}", count=1):
                bounds[end] = value
        return " with ".join(f"valid_{end}" for end in bounds), bounds

    def _range_in_words(self) -> str:
        return f"{self.range_name} = {', '.join(map(str, self.bounds.values()))}"

    def _intended_type(self) -> np.dtype:
        """Classic netCDF has only signed integers, so attributes say which are meant otherwise."""
        stored = self.stored_type
        unsigned = _text(self.attributes.get("_Unsigned", "")).lower()
        if stored.kind == "u" and unsigned == "false":
            return np.dtype(stored.str.replace("u", "i"))
        if stored.kind != "i" or unsigned == "false":
            return stored
        if unsigned != "true":
            if not self._range_is_unsigned():
                return stored
            log.info("%s shows that the integers are unsigned", self._range_in_words())
        return np.dtype(stored.str.replace("i", "u"))

    def _range_is_unsigned(self) -> bool:
        """Say whether the range fits only unsigned integers, as 0 to 255 or 0 to -1 in bytes."""
        lowest, highest = self.bounds.get("min"), self.bounds.get("max")
        if highest is None or (self.packed and highest.dtype.kind == "f"):
            return False
        largest = int(np.iinfo(self.stored_type).max)
        if lowest is None:
            return largest < highest.item() <= 2 * largest + 1
        wrapped = highest < 0 and highest.dtype.itemsize == self.stored_type.itemsize
        return lowest >= 0 and (wrapped or largest < highest.item() <= 2 * largest + 1)

    def _as_code(self, value: np.generic) -> Any:
        """Give an attribute's number the sign and the precision of the codes."""
        if self.codes.dtype.kind == "f":
            with np.errstate(over="ignore"):  # 1e20 is another number in single precision.
                return value.astype(self.codes.dtype.type)
        number, limits = value.item(), np.iinfo(self.stored_type)
        if limits.min <= number <= limits.max and number % 1 == 0:
            return np.array(number).astype(self.stored_type).view(self.codes.dtype).item()
        return number

    def _equal_to(self, value: np.generic) -> np.ndarray:
        equal = self.codes == self._as_code(value)
        if self.codes.dtype.kind == "f" and value.dtype.itemsize < self.codes.dtype.itemsize:
            equal |= self.codes == float(str(value))  # -99.9 in double precision, marked in single
        return equal

    def _marked_by_missing_value(self, value: np.generic) -> np.ndarray:
        """Find a missing_value among the codes, or else among the unpacked values."""
        marked = self._equal_to(value)
        if marked.any() or not self._may_be_physical(value):
            return marked
        code = (float(value) - self.offset) / self.scale
        if not np.isfinite(code) or abs(code - round(code)) > 0.01:
            return marked
        return self.codes == round(code)

    def _may_be_physical(self, value: np.generic) -> bool:
        """Say whether an attribute has the type of the unpacked values, and not of the codes."""
        packed_integers = self.packed and self.scale != 0 and self.codes.dtype.kind != "f"
        return packed_integers and value.dtype.kind == "f"

    def _default_fill_applies(self, lowest: Any, highest: Any) -> bool:
        """Say whether the default fill value means a hole. Integers may need it for their data."""
        fill = DEFAULT_FILL.get(self.stored_type.str[1:])
        if fill is None or self.codes.dtype != self.stored_type:
            return False
        if self.stored_type.kind == "f":
            return True
        if len(self.bounds) == 2 and -np.inf < lowest <= fill <= highest:
            return False
        if self.packed and np.count_nonzero(self.codes == fill) == 1:
            # A writer that packs into the whole of the type puts the extreme entry there.
            spread = int(self.codes.max()) - int(self.codes.min())
            return spread < 2 ** (8 * self.codes.itemsize) - 2
        return True

    def _valid_codes(self) -> tuple[Any, Any]:
        """Return the lowest and the highest valid code."""
        ends = {end: self._as_code(value) for end, value in self.bounds.items()}
        of_codes = ends.get("min", -np.inf), ends.get("max", np.inf)
        valid = of_codes
        if self.bounds and self.packed and self.scale != 0:
            valid = self._choose_units(of_codes)
        if valid[0] > valid[1]:
            _ignore(self._range_in_words(), "its minimum is above its maximum")
            return -np.inf, np.inf
        return valid

    def _choose_units(self, of_codes: tuple[Any, Any]) -> tuple[Any, Any]:
        """Decide whether the range of a packed variable bounds the codes or the physical values.

        The conventions want it in codes, and in their type. A range of floats for integer codes
        is in physical units. Either gives way if the data speak for the other.
        """
        lowest, highest = self.bounds.get("min", -np.inf), self.bounds.get("max", np.inf)
        if lowest > highest:
            return of_codes
        low, high = sorted((float(end) - self.offset) / self.scale for end in (lowest, highest))
        if self.codes.dtype.kind == "f":
            slack = 1e-6 * max(abs(end) for end in (low, high, 0) if np.isfinite(end))
        else:
            slack = HALF_A_STEP
        physical = low - slack, high + slack

        floats = any(map(self._may_be_physical, self.bounds.values()))
        if floats and any(np.isfinite(end) and end % 1 for end in self.bounds.values()):
            return physical  # A fraction cannot be an integer code.
        readings = {"packed": of_codes, "physical": physical}
        lost = {units: self._outside(*valid) for units, valid in readings.items()}
        usual, other = ("physical", "packed") if floats else ("packed", "physical")
        gain = np.count_nonzero(lost[usual]) - np.count_nonzero(lost[other])
        # Flags are a few codes, however many entries hold them. Sound data are many codes.
        disputed = len(np.unique(self.codes[lost[usual] & ~lost[other]]))
        if gain <= 0:
            chosen = usual
        elif floats:
            chosen = other if disputed > MOST_FLAGS else usual
        else:  # The file follows the conventions, so only the loss of most data overrules them.
            chosen = other if disputed > max(len(np.unique(self.codes)) / 2, MOST_FLAGS) else usual
        rejected = usual if chosen == other else other
        kept = np.count_nonzero(lost[rejected] & ~lost[chosen])
        if kept and (floats or chosen == other):
            warnings.warn(
                f"{self._range_in_words()} is read in {chosen} units. In {rejected} units it "
                f"would mark {kept} more entries as missing.",
                stacklevel=2,
            )
        return readings[chosen]

    def _outside(self, lowest: Any, highest: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (self.codes < lowest) | (self.codes > highest)


def _text(value: Any) -> str:
    words = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in np.ravel(value))
    return " ".join(map(str, words)).strip("\0 ")


def _ignore(attribute: str, reason: str) -> None:
    warnings.warn(f"The attribute {attribute} is ignored: {reason}.", stacklevel=2)
