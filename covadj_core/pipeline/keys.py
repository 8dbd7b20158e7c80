"""An artifact's key: a hash of everything that decides its content."""

import json
from dataclasses import fields, is_dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from pydantic import BaseModel

from covadj_core.contract.registry import Plugin
from covadj_core.pipeline.code_digests import CORE, code_digest
from covadj_core.pipeline.graph import module_of
from covadj_core.base.versions import core_versions, source_digest

_WITH_A_MANIFEST = ("report", "summarize")


def key_of(*parts: object) -> str:
    return sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def code_of_stage(stage: str) -> object:
    """A manifest names all of the code, and a page has templates."""
    return (core_versions(), source_digest(CORE)) if stage in _WITH_A_MANIFEST else code_digest(module_of(stage))


def code_of_plugin(plugin: Plugin) -> object:
    """Its own, and whatever it or its delegates take from covadj, such as a kernel."""
    delegates = [code_of_plugin(each) for each in plugin.delegates]
    own_modules = (name for name in plugin.libraries if name.startswith(CORE))
    return plugin.identity(), code_digest(plugin.learner_class.__module__, *own_modules), delegates


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, sha256(np.ascontiguousarray(value).ravel().data).hexdigest()]
    if isinstance(value, BaseModel):
        hidden = {name: repr(getattr(value, name)) for name, field in type(value).model_fields.items() if field.exclude}
        return value.model_dump(mode="json") | hidden
    if is_dataclass(value):
        return [type(value).__name__, {field.name: getattr(value, field.name) for field in fields(value)}]
    raise TypeError(f"a {type(value).__name__} cannot be part of a key")
