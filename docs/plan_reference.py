"""Write the tables of keys and of codes from the source, between the markers in these pages. `make docs` runs it."""

import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from covadj_core.base.phrases import listing
from covadj_core.codes import Code
from covadj_core.estimators.registry import ESTIMATORS
from covadj_core.plan import confirmatory, schema, simulation, visits

PAGES = [Path(__file__).with_name(name) for name in ("plan.md", "simulation.md", "interim.md", "notes.md")]
SECTIONS = vars(confirmatory) | vars(simulation) | vars(visits) | vars(schema)


def with_tables(page: str) -> str:
    codes = "| Code | Meaning |\n|---|---|\n" + "".join(f"| `{code}` | {code.meaning} |\n" for code in Code)
    page = re.sub(r"(?<=<!-- codes -->\n).*?(?=<!-- end -->)", f"\n{codes}\n", page, flags=re.DOTALL)
    marked = r"(<!-- keys of (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(marked, lambda match: f"{match[1]}\n{table(SECTIONS[match[2]])}\n{match[3]}", page, flags=re.DOTALL)


def table(section: type[BaseModel]) -> str:
    inherited = section.__base__.model_fields  # such as the settings of a file, which matter least
    fields = sorted(section.model_fields.items(), key=lambda item: item[0] in inherited)
    return "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(row(*field) for field in fields)


def row(name: str, field: FieldInfo) -> str:
    meaning, _, described = field.description.partition(" Default: ")
    default = "required" if field.is_required() else described.removesuffix(".")
    if not default and isinstance(field.default, str | int | float):
        default = f"`{str(field.default).lower()}`"
    if get_origin(field.annotation) is not dict and (
        values := list(ESTIMATORS) if name == "estimator" else choices(field.annotation)
    ):
        meaning += f" Takes {listing((f'`{each}`' for each in values), 'or')}."
    meaning = re.sub(r"(\{.*?\}|\[-.*?\])", r"`\1`", meaning)
    return f"| `{name}` | {default} | {meaning} |\n"


def choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in choices(part)]


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
