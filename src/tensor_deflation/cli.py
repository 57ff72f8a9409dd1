"""The ``tensor-deflation`` command."""

import argparse
import io
import logging
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import __version__
from .library.assessment import assess
from .library.checks import check_noise
from .library.decomposition import decompose, save_factors
from .library.rank import MAX_RANK
from .library.reading import read_named
from .library.report import as_json, as_table, plot_factors
from .library.split_halves import split_halves
from .system import atomic_write

SECONDS_BETWEEN_REPORTS = 2.0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # On Windows, a pipe cannot take every letter.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            return arguments.run(arguments)
    except (ValueError, OSError) as error:
        _tell(f"error: {error}")
        return 1
    except MemoryError as error:
        _tell(f"error: memory ran out. {error}")
        return 1
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tensor-deflation", description="Tensor deflation and its random-tensor limits."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    about = "decompose a tensor in a file, and say how far to trust each component"
    command = commands.add_parser("decompose", help=about, description=about)
    command.set_defaults(run=_decompose)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a NumPy, MATLAB, HDF5 or netCDF file")
    add("--rank", type=_rank, required=True, metavar="R", help="the number of components, or auto")
    about = "the highest rank that auto tries (default: %(default)s)"
    add("--max-rank", type=int, default=MAX_RANK, metavar="R", help=about)
    add("--array", metavar="NAME", help="the array to read, such as eem.X, if there are several")
    about = "the mode to divide into halves (default: the first with 8 slices)"
    add("--split-mode", type=int, metavar="M", help=about)
    add("--no-halves", action="store_true", help="do not check an unreliable fit by split halves")
    add("--thorough", action="store_true", help="try several starts even if the first looks good")
    add("--noise-std", type=float, metavar="S", help="the noise of one entry (default: estimated)")
    add("--seed", type=int, default=0, metavar="N", help="seed the random starts (default: 0)")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("--save", type=Path, metavar="OUT.npz", help="save the weights and factors")
    add("--plot", type=Path, metavar="OUT.png", help="plot the factors (.png, .pdf or .svg)")
    add("--quiet", action="store_true", help="show no progress")

    about = "make a folder in which Snakemake runs the pipeline"
    command = commands.add_parser("init", help=about, description=about)
    command.set_defaults(run=_init)
    command.add_argument("directory", type=Path, metavar="DIR", help="the folder to make")
    about = "start a study of your own: one small sweep, without the paper or the manual"
    command.add_argument("--blank", action="store_true", help=about)
    return parser


def _rank(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}") from None


def _init(arguments: argparse.Namespace) -> int:
    from .pipeline.project import init_project

    init_project(arguments.directory, arguments.blank)
    if arguments.blank:
        print(
            f"Made {arguments.directory}. Its config.yaml holds one small sweep.\n"
            "Run `snakemake --cores 2` there, and open figures/first.png."
        )
        return 0
    print(
        f"Made {arguments.directory}. Its manual starts at docs/manual.md.\n"
        "Run `snakemake --cores all` there for the paper's sweeps, which config.yaml holds.\n"
        "To start from one small sweep of your own instead, use `init --blank`."
    )
    return 0


def _decompose(arguments: argparse.Namespace) -> int:
    check_noise(arguments.noise_std)
    with _telling_what_readers_report():
        name, tensor = read_named(arguments.file, arguments.array)
    if arguments.save:
        _check_output(arguments.save, (".npz",), arguments.file)
    if arguments.plot:
        _check_output(arguments.plot, (".png", ".pdf", ".svg"), arguments.file)

    progress = None if arguments.quiet else _progress()
    warnings.filterwarnings("ignore", "No rank passes")  # the evidence is printed
    try:
        fit = decompose(
            tensor,
            arguments.rank,
            seed=arguments.seed,
            progress=progress,
            thorough=arguments.thorough,
            max_rank=arguments.max_rank,
            split_mode=arguments.split_mode,
        )
    except ValueError as error:
        raise ValueError(f"{error} (in the array {name})" if name else error) from error
    written = True
    if arguments.save:  # First, so that nothing which follows can lose the fit.
        written &= _write(arguments.save, lambda path: save_factors(path, fit))
    if progress:
        progress("assessing the fit")
    report = assess(tensor, fit, noise_std=arguments.noise_std)
    halves = None
    if len(fit.weights) and max(tensor.shape) > 1 and not (report.reliable or arguments.no_halves):
        mode, seed = arguments.split_mode, arguments.seed
        halves = split_halves(tensor, fit, mode, seed=seed, progress=progress)
    describe = as_json if arguments.json else as_table
    print(describe(fit, report, halves, name))
    if arguments.plot:
        written &= _write(arguments.plot, lambda path: plot_factors(path, fit, report))
    return 0 if written else 1


@contextmanager
def _telling_what_readers_report() -> Iterator[None]:
    """Write the notes and warnings of the file readers to stderr, in one line each."""
    log = logging.getLogger("tensor_deflation.library.files")
    handler, level = logging.StreamHandler(sys.stderr), log.level
    handler.setFormatter(logging.Formatter("tensor-deflation: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _check_output(path: Path, suffixes: tuple[str, ...], source: Path) -> None:
    """Refuse a bad output path before the fit rather than after it."""
    if path.exists() and path.samefile(source):
        raise ValueError(f"{path} is the input file; choose another name for the output")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"the name of {path} must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write in the folder {path.parent}: {error.strerror}") from error


def _write(path: Path, write: Callable[[Path], None]) -> bool:
    """Write a file whole or not at all. If it cannot go to ``path``, keep it elsewhere."""
    try:
        with atomic_write(path) as partial:
            write(partial)
    except OSError as error:
        rescue = Path(tempfile.mkdtemp(prefix="tensor-deflation-"), path.name)
        write(rescue)
        _tell(f"error: cannot write {path} ({error.strerror}); it is kept as {rescue}")
        return False
    return True


def _progress() -> Callable[[str], None]:
    """Return a callback that stays silent through a short fit."""
    start = last = time.monotonic()

    def report(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            _tell(f"{last - start:.0f} s: {message}")

    return report


def _tell(message: str) -> None:
    print(f"tensor-deflation: {message}", file=sys.stderr, flush=True)
