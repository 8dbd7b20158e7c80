"""YAML with every scalar kept as text.

PyYAML's own typing reads `No` as false, `010` as 8 and `2:1` as 121, and keeps the last of two equal keys.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from covadj_core.base import limits
from covadj_core.base.decoding import EncodingError, find_encoding
from covadj_core.base.labels import as_text
from covadj_core.codes import Code
from covadj_core.errors import InputError, refusal


def read_yaml(path: Path, shown: str = "") -> Any:
    """`shown` is how messages name the file."""
    return parse_yaml(_read_text(path), shown or path.name)


def parse_yaml(text: str, name: str) -> Any:
    text = _tidied(text)
    try:
        node = yaml.compose(text, Loader=yaml.SafeLoader)
        return None if node is None else _Converter(name).convert(node)
    except InputError:
        raise
    except RecursionError:
        raise _too_deep(name) from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise refusal(
            Code.INVALID_PLAN,
            f"{name}{line}",
            f"this is not valid YAML ({error.problem}). "
            "Indent with spaces, close every bracket, and quote text that has punctuation. "
            "Put single quotes around a Windows path. So too around an expression that starts with a quote or a "
            "backtick, or that has a comma or a bracket inside {…}.",
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise refusal(
            Code.INVALID_PLAN, name, "the plan holds control characters. Save it as plain UTF-8 text."
        ) from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        code = Code.MISSING_FILE if isinstance(error, FileNotFoundError) else Code.UNREADABLE_FILE
        raise refusal(code, path, f"the plan cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > limits.PLAN_BYTES:
        raise refusal(
            Code.TOO_LARGE,
            path.name,
            f"the plan is larger than {limits.megabytes(limits.PLAN_BYTES)}, the limit. "
            "Check that this is the plan, and not the data.",
        )
    try:
        return content.decode(find_encoding(lambda: [content]))
    except EncodingError as error:
        raise refusal(Code.INVALID_PLAN, path.name, f"the plan {error}. Save it as UTF-8.") from None


def _tidied(text: str) -> str:
    """Without what editors leave unseen and PyYAML refuses: tabs after a value or a colon, and no-break spaces."""
    lines = (line.rstrip(" \t") for line in re.split(r"\r\n?|\n", text.replace("\u00a0", " ").rstrip("\x1a")))
    return "\n".join(re.sub(r"(?<=:)\t+|(?<!\t)\t+(?=#)", " ", line) for line in lines)


def _too_deep(file_name: str) -> InputError:
    return refusal(
        Code.TOO_LARGE,
        file_name,
        f"the plan is nested too deeply (over {limits.PLAN_DEPTH} levels), or contains itself. Flatten it.",
    )


class _Converter:
    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self.values = self.characters = self.depth = 0

    def convert(self, node: yaml.Node) -> Any:
        self.depth += 1
        self._admit(node)
        if self.depth > limits.PLAN_DEPTH:
            raise _too_deep(self.file_name)
        value = self._convert(node)
        self.depth -= 1
        return value

    def _admit(self, node: yaml.Node) -> None:
        self.values += 1
        self.characters += len(node.value)
        if isinstance(node, yaml.ScalarNode) and re.search("[\0\ud800-\udfff]", node.value):
            raise self._fault(node, "an escape such as \\0 or \\ud800 is no character. Use single quotes.")
        if self.values > limits.PLAN_VALUES or self.characters > limits.PLAN_CHARACTERS:
            raise refusal(
                Code.TOO_LARGE,
                self.file_name,
                f"the plan expands to over {limits.PLAN_VALUES:,} values or "
                f"{limits.PLAN_CHARACTERS:,} characters, the limits. Use fewer aliases.",
            )

    def _convert(self, node: yaml.Node) -> Any:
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
            self._admit(key)
            name = as_text(key.value)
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
        return refusal(Code.INVALID_PLAN, f"{self.file_name}, line {node.start_mark.line + 1}", f"{message}")
