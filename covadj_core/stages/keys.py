"""An artifact's key: a hash of everything that decides its content."""

import json
from dataclasses import fields, is_dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from pydantic import BaseModel

from covadj_core.versions import core_versions, source_digest


def key_of(*parts: object) -> str:
    code = core_versions(), source_digest("covadj_core")
    return sha256(json.dumps([code, *parts], sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, sha256(np.ascontiguousarray(value).ravel().data).hexdigest()]
    if isinstance(value, BaseModel):
        hidden = {name: repr(getattr(value, name)) for name, field in type(value).model_fields.items() if field.exclude}
        return value.model_dump(mode="json") | hidden
    if is_dataclass(value):
        return [type(value).__name__, {field.name: getattr(value, field.name) for field in fields(value)}]
    raise TypeError(f"a {type(value).__name__} cannot be part of a key")
