"""YAML with every scalar kept as text.

PyYAML's own typing reads `No` as false, `010` as 8 and `2:1` as 121, and keeps the last of two equal keys.
"""

import codecs
from pathlib import Path
from typing import Any

import yaml

from covadj_core.errors import InputError

MOST_VALUES = 100_000


def read_yaml(path: Path) -> Any:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the plan cannot be read ({error.strerror}). Check the path.") from None
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        node = yaml.compose(content.decode(encoding), Loader=yaml.SafeLoader)
        return None if node is None else _Converter(path.name).convert(node)
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: the plan is not UTF-8 text. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path.name}: the plan is nested too deeply, or contains itself. Flatten it.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path.name}{line}: this is not valid YAML ({error.problem}). "
            "Indent with spaces, close every bracket, and quote text that has punctuation."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path.name}: the plan holds control characters. Save it as plain UTF-8 text.") from None


class _Converter:
    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self.values = 0

    def convert(self, node: yaml.Node) -> Any:
        self.values += 1
        if self.values > MOST_VALUES:
            raise InputError(f"{self.file_name}: the plan expands to over {MOST_VALUES:,} values. Use fewer aliases.")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python/" in node.tag:
            raise self._fault(node, f"the tag {node.tag} means nothing in a plan. Remove it, or quote the text.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item) for item in node.value]
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fault(key, "a key must be plain text. Quote it.")
            name = key.value.strip()
            if name in lines:
                raise self._fault(key, f"the key {name} is already set on line {lines[name]}. Keep one of them.")
            lines[name] = key.start_mark.line + 1
            if key.tag.endswith(":merge"):
                merged = self._merge(value)
            else:
                own[name] = self.convert(value)
        return merged | own

    def _merge(self, node: yaml.Node) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for source in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(source, yaml.MappingNode):
                raise self._fault(source, "`<<` merges mappings only. Point it at a mapping.")
            merged = self.convert(source) | merged
        return merged

    def _fault(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self.file_name}, line {node.start_mark.line + 1}: {message}")
