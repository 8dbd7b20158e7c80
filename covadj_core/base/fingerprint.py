"""A hash of settings and arrays. It tells 1 from 1.0 and from true, as `==` does not."""

import json
from dataclasses import fields, is_dataclass
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
from pydantic import BaseModel


def fingerprint(value: object, modules: set[str] | None = None) -> str:
    """`modules` collects those that define the value's dataclasses, whose code decides what it does."""
    text = json.dumps(value, sort_keys=True, default=partial(_plain, set() if modules is None else modules))
    return sha256(text.encode()).hexdigest()[:32]


def _plain(modules: set[str], value: object) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, sha256(np.ascontiguousarray(value).ravel().data).hexdigest()]
    if isinstance(value, BaseModel):
        hidden = {name: repr(getattr(value, name)) for name, field in type(value).model_fields.items() if field.exclude}
        return value.model_dump(mode="json") | hidden
    if is_dataclass(value):
        modules.add(type(value).__module__)
        return [type(value).__name__, {field.name: getattr(value, field.name) for field in fields(value)}]
    raise TypeError(f"a {type(value).__name__} has no fingerprint")
