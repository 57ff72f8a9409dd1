"""Check that the data of an HDF5 dataset exist, wherever they are kept.

HDF5 silently returns a fill value, usually zero, for a part of a dataset that has no data.
"""

import logging
import os
import warnings
from math import prod
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from .entries import Other, Unsupported

log = logging.getLogger(__name__)


class BrokenLink(Other):
    """A link into another file that cannot be followed. It may stand for the wanted tensor."""


def check_sources(dataset: Any, above: tuple[Any, ...] = ()) -> None:
    """Refuse a dataset that lacks a filter or a source. `above` are the datasets that map it."""
    import h5py

    if dataset in above:
        raise Unsupported(f"has a virtual dataset, {dataset.name}, that is its own source")
    layout = dataset.id.get_create_plist()
    for code, *_ in map(layout.get_filter, range(layout.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise Unsupported(
                f"is compressed by HDF5 filter {code}, which h5py lacks; save it with gzip"
            )
    if dataset.external:
        _check_raw_files(dataset)
    if dataset.is_virtual:
        for number in range(layout.get_virtual_count()):
            _check_virtual_source(dataset, layout, number, above)


def unmapped_entries(dataset: Any) -> np.ndarray | None:
    """Mark the entries of a virtual dataset that no source provides.

    The result is None if the dataset can grow, since the sources' lengths then decide.
    """
    import h5py

    layout = dataset.id.get_create_plist()
    regions = [layout.get_virtual_vspace(number) for number in range(layout.get_virtual_count())]
    if any(map(_is_unlimited, regions)):
        return None
    # Only HDF5 can interpret its selections, so they are drawn into a dataset in memory.
    with h5py.File(uuid4().hex, "w", driver="core", backing_store=False) as scratch:
        mapped = scratch.create_dataset("mapped", dataset.shape, np.uint8)
        for region in regions:
            ones = np.ones(region.get_select_npoints(), np.uint8)
            mapped.id.write(h5py.h5s.create_simple(ones.shape), region, ones)
        return mapped[()] == 0


def with_gaps_missing(dataset: Any, array: np.ndarray) -> np.ndarray:
    """Return the `array` that was read from a virtual dataset, with NaN where it has no source."""
    unmapped = unmapped_entries(dataset)
    if unmapped is None:
        if count := np.count_nonzero(array == dataset.fillvalue):
            warnings.warn(
                f"{count} entries of the virtual dataset {dataset.name} equal its fill value, "
                f"{dataset.fillvalue}, and may have no source. If so, set them to NaN.",
                stacklevel=2,
            )
    elif count := np.count_nonzero(unmapped):
        log.info("the virtual dataset has no source for %d of %d entries", count, array.size)
        return np.where(unmapped, np.nan, array)
    return array


def warn_of_unwritten_parts(dataset: Any) -> None:
    """Warn if chunks were never written. Some writers mean the fill value, and some crashed."""
    if dataset.is_virtual or dataset.external or not dataset.size:
        return
    if dataset.dtype.kind == "f" and np.isnan(dataset.fillvalue):
        return
    if dataset.chunks:
        sides = zip(dataset.shape, dataset.chunks, strict=True)
        total = prod(-(-side // chunk) for side, chunk in sides)
        unwritten = total - dataset.id.get_num_chunks()
    else:
        total, unwritten = 1, int(dataset.id.get_storage_size() == 0)
    if unwritten > 0:
        warnings.warn(
            f"{unwritten} of the {total} chunks of {dataset.name} were never written, and are "
            f"read as {dataset.fillvalue}. If they are missing data, set them to NaN.",
            stacklevel=2,
        )


def _check_raw_files(dataset: Any) -> None:
    left = dataset.nbytes
    prefix = os.environ.get("HDF5_EXTFILE_PREFIX", "")
    prefix = prefix.replace("${ORIGIN}", str(Path(dataset.file.filename).parent))
    for name, offset, size in dataset.external:
        path, needed = Path(prefix, name), min(size, left)
        if needed and (not path.is_file() or path.stat().st_size < offset + needed):
            raise Unsupported(
                f"keeps the data of {dataset.name} in {path}, which is missing or too short"
            )
        left -= needed


def _check_virtual_source(dataset: Any, layout: Any, number: int, above: tuple[Any, ...]) -> None:
    import h5py

    file_name, name = layout.get_virtual_filename(number), layout.get_virtual_dsetname(number)
    # "%b" numbers a series of sources, which ends with the last one that exists.
    file_name, name = (text.replace("%b", "0").replace("%%", "%") for text in (file_name, name))
    takes = f"takes part of {dataset.name} from {name} in {file_name}"
    path = _find_source(file_name, Path(dataset.file.filename))
    if path is None:
        raise Unsupported(f"{takes}, but that file is missing")
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise Unsupported(f"{takes}, but that file cannot be opened ({error})") from error
    with file:
        source = file.get(name)
        if not isinstance(source, h5py.Dataset):
            raise Unsupported(f"{takes}, but that file has no such dataset")
        region = layout.get_virtual_vspace(number)
        if not _is_unlimited(region):
            if not _holds(source, layout.get_virtual_srcspace(number), region):
                raise Unsupported(f"{takes}, but its shape, {source.shape}, is too small")
        check_sources(source, (*above, dataset))
        warn_of_unwritten_parts(source)
        if source.is_virtual and np.any(unmapped_entries(source)):
            warnings.warn(
                f"The file {takes}, whose gaps are read as {source.fillvalue}. If they are "
                "missing data, set them to NaN.",
                stacklevel=2,
            )


def _holds(source: Any, selection: Any, region: Any) -> bool:
    """Say whether a source is large enough for the selection that fills a region."""
    import h5py

    if selection.get_select_type() == h5py.h5s.SEL_ALL:
        return source.size >= region.get_select_npoints()
    last = selection.get_select_bounds()[1]
    return len(last) == source.ndim and bool(np.less(last, source.shape).all())


def _find_source(name: str, virtual_file: Path) -> Path | None:
    """Look for the source of a virtual dataset in the places, and the order, that HDF5 does."""
    if name == ".":
        return virtual_file
    given = Path(name)
    relative = Path(given.name) if given.is_absolute() else given
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(virtual_file.parent))
    places = [given] if given.is_absolute() else []
    places += [Path(prefix, relative) for prefix in prefixes.split(os.pathsep) if prefix]
    places += [virtual_file.parent / relative, relative, virtual_file.resolve().parent / relative]
    return next((path for path in places if path.is_file()), None)


def _is_unlimited(selection: Any) -> bool:
    import h5py

    if selection.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return False
    if not selection.is_regular_hyperslab():
        return False
    _start, _stride, count, block = selection.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*count, *block)
