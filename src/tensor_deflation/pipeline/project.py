"""Make a folder in which the pipeline runs, from an installed package."""

import json
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from platform import python_version

from tensor_deflation import __version__

PACKAGE = Path(__file__).parents[1]
TEMPLATE = ("Snakefile", "config.yaml", "workflow", "profiles", "examples", "docs")
# A wheel carries those files inside the package. An editable install has them in its checkout.
SOURCE = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
BLANK = Path(__file__).with_name("blank")
STUDY_WORKFLOW = str(
    SOURCE / "workflow/study.smk"
)  # which the Snakefile of a blank project includes
_LEFT_BY_RUNS = {"__pycache__", ".snakemake", "logs", "results", "figures"}

# Code comes first, so that what only looks like a link within it is passed over.
_CODE_OR_LINK = re.compile(
    r"```.*?```|`[^`\n]*`|!?\[(?P<text>(?:[^\[\]]|\[[^\]]*\])*)\]\((?P<target>[^)\s]+)\)", re.DOTALL
)


def init_project(directory: Path, blank: bool = False) -> None:
    """Copy the workflow, its configuration, the examples and the manual into `directory`.

    A `blank` project has none of those. It has one small sweep, a Snakefile that includes the
    package's workflow, and a record of the installed versions.

    Raises
    ------
    ValueError
        If that would overwrite anything, or the folder cannot be written.
    """
    try:
        files = _blank_files() if blank else _contents(SOURCE, *TEMPLATE)
        # A repository keeps its own README and .gitignore, and its docs folder takes the manual.
        for name in "README.md", ".gitignore":
            if _is_taken(directory / name):
                files.pop(Path(name), None)
        claimed = dict.fromkeys(f if f.parts[0] == "docs" else f.parts[0] for f in files)
        present = [str(name) for name in claimed if _is_taken(directory / name)]
        if present:
            raise ValueError(
                f"{directory} already has {', '.join(present)}. Nothing was changed: "
                "choose another folder, or move these away."
            )
        for file, content in files.items():
            (directory / file).parent.mkdir(parents=True, exist_ok=True)
            (directory / file).write_bytes(content)
        for page in (directory / file for file in files if file.suffix == ".md"):
            text = _without_dead_links(page.read_text(encoding="utf-8"), page.parent)
            page.write_text(text, encoding="utf-8")
    except OSError as error:
        raise ValueError(f"cannot make a project in {directory}: {error}") from None


def _blank_files() -> dict[Path, bytes]:
    files = _contents(BLANK, "Snakefile", "config.yaml", "README.md")
    files[Path(".gitignore")] = b"__pycache__/\n.snakemake/\nlogs/\nresults/\n"
    files[Path("constraints.txt")] = _versions().encode()
    return files | _contents(SOURCE, "profiles")


def _versions() -> str:
    """List the versions of this package and of its dependencies, as constraints for pip."""
    lines = [f"# The versions with which this folder was made, on Python {python_version()}."]
    package = metadata.distribution("tensor-deflation")
    origin = json.loads(package.read_text("direct_url.json") or "{}")
    if "vcs_info" in origin:
        lines.append(f"# tensor-deflation came from commit {origin['vcs_info']['commit_id']}.")
    lines.append(f"tensor-deflation=={__version__}")
    for requirement in package.requires or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            with suppress(metadata.PackageNotFoundError):  # llvmlite is optional
                lines.append(f"{name}=={metadata.version(name)}")
    return "\n".join(lines) + "\n"


def _contents(folder: Path, *names: str) -> dict[Path, bytes]:
    """Read the named files, and those in the named folders apart from what a run has left there."""
    paths = [folder / name for name in names]
    found = [file for path in paths for file in (path, *sorted(path.rglob("*")))]
    return {
        file.relative_to(folder): file.read_bytes()
        for file in found
        if not file.is_dir() and not _LEFT_BY_RUNS & set(file.relative_to(folder).parts)
    }


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _without_dead_links(markdown: str, folder: Path) -> str:
    """Replace each link to a file that only the repository has by the link's text."""

    def replacement(match: re.Match[str]) -> str:
        if match["target"] is None:
            return match[0]
        text = _without_dead_links(match["text"], folder)
        file = match["target"].partition("#")[0]
        if ":" in file or (folder / file).exists():
            return match[0].replace(match["text"], text, 1)
        return text

    return _CODE_OR_LINK.sub(replacement, markdown)
