"""Orthogonalized tensor deflation and its random-tensor limits."""

from . import _released  # noqa: F401
from .combining import combine
from .library.assessment import Assessment, assess
from .library.decomposition import Decomposition, decompose, load_factors, save_factors
from .library.deflation import deflate, improved_deflation
from .library.reading import read_tensor
from .library.split_halves import Halves, split_halves
from .methods.own import array_method
from .model import spiked_tensor
from .running import run
from .saving import save
from .study import Study, load
from .theory.first_step import first_step_roots
from .theory.limits import limits

__version__ = "0.2.0"

__all__ = [
    "Assessment",
    "Decomposition",
    "Halves",
    "Study",
    "array_method",
    "assess",
    "combine",
    "decompose",
    "deflate",
    "first_step_roots",
    "improved_deflation",
    "limits",
    "load",
    "load_factors",
    "read_tensor",
    "run",
    "save",
    "save_factors",
    "spiked_tensor",
    "split_halves",
]
