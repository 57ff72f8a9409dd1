"""Read configuration files, and lay each over the ones before it.

Every scalar is kept as the text that was typed. YAML's own guesses would read ``1e-3`` as
text, ``010`` as 8 and a sweep named ``1.10`` as a number, and would hide a repeated key.
"""

import codecs
import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from .values import ConfigError, refuse

# Text that is copied from a web page or a word processor has these, which YAML takes for letters.
ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
NOT_TEXT = "{}: {} is not UTF-8 text. Save the file as UTF-8."


class _TextLoader(yaml.SafeLoader):
    """Resolves no scalar but ``<<``, so that anchors and merges still work."""

    yaml_implicit_resolvers = {"<": yaml.SafeLoader.yaml_implicit_resolvers["<"]}


def _check(node: yaml.Node, where: tuple[str, ...]) -> None:
    """Refuse what would be lost without a word once the nodes become dicts and lists."""
    if isinstance(node, yaml.MappingNode):
        lines: dict[Hashable, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                raise refuse(
                    (*where, name), f"duplicate, on lines {lines[name]} and {line}. Keep one."
                )
            lines[name] = line
            _check(value, (*where, name))
    elif isinstance(node, yaml.SequenceNode) and node.flow_style:
        # In [1,5, 2,7] the commas with no space after them are probably decimal commas.
        pairs = list(pairwise(node.value))
        tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for a, b in tight if len(tight) < len(pairs) else []:
            if f"{a.value}{b.value}".lstrip("-").isdigit():
                raise refuse(
                    where,
                    f"'{a.value},{b.value}' is ambiguous. Write {a.value}.{b.value} for one "
                    f"number, or '{a.value}, {b.value}' for two.",
                )


def _decode(path: Path) -> str:
    """Read UTF-8, or UTF-16 by its byte-order mark. A comment may be in any code page."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines()
    for index, line in enumerate(lines):
        if not _is_utf8(line):
            lines[index] = re.split(rb"(?:^|\s)#", line)[0]
            if not _is_utf8(lines[index]):
                raise ConfigError(NOT_TEXT.format(path, f"line {index + 1}"))
    return b"\n".join(lines).decode()


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def read_layer(path: Path) -> dict[str, Any]:
    """Read one YAML or JSON file as nested dicts, lists and strings."""
    try:
        loader = _TextLoader(ODD_SPACES.sub(" ", _decode(path)))
        node = loader.get_single_node()
        if node is None:
            return {}
        _check(node, ())
        layer = loader.construct_document(node)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}.") from None
    except yaml.reader.ReaderError as error:
        raise ConfigError(NOT_TEXT.format(path, f"character {error.position}")) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise ConfigError(
            f"{path}, line {line}: not valid YAML ({error.problem}). "
            "Indent with spaces, and write each entry as 'key: value'."
        ) from None
    except RecursionError:
        raise ConfigError(f"{path}: an anchor contains itself. Remove the alias.") from None
    if not isinstance(layer, dict):
        raise ConfigError(f"{path}: expected keys such as 'seed:' and 'sweeps:' at the top level.")
    return as_text(layer)


def as_text(value: Any) -> Any:
    """Turn every scalar into its text, so that values from any source are read alike."""
    if isinstance(value, Mapping):
        return {str(key): as_text(item) for key, item in value.items()}
    if callable(value):  # a function that is given from Python
        return value
    if hasattr(value, "tolist"):  # an array, or one of NumPy's numbers
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_text(item) for item in value]
    return str(value).strip()


def as_typed(parsed: Mapping[str, Any], arguments: Iterable[str] | None) -> dict[str, Any]:
    """Give the entries of ``--config`` as text. Snakemake has read ``only=1.10`` as 1.1."""
    layer = as_text(parsed)
    for argument in arguments or ():
        key, _, typed = argument.partition("=")
        if isinstance(parsed.get(key), int | float):
            layer[key] = typed.strip("'\" ")
    return layer


def merge(below: Any, above: Any) -> Any:
    """Merge two mappings key by key. Anything else, such as a list over a range, replaces."""
    if isinstance(below, dict) and isinstance(above, dict):
        return below | {key: merge(below.get(key), value) for key, value in above.items()}
    return above
