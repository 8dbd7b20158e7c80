"""Write a table in each format that covadj reads."""

import bz2
import gzip
import json
import lzma
import zipfile
import zlib
from functools import partial

import pyarrow
import pyreadstat
import pytest
import xlwt

from covadj_core import InputError
from tests.studies import open_study
from tests.trials import make_plan


def plan_for(path, analysis=None, data=(), **sections):
    return make_plan(analysis, data={"path": str(path), "id": "id", **dict(data)}, **sections)


def refusal_of(path, data=(), **sections):
    with pytest.raises(InputError) as caught:
        open_study(plan_for(path, data=data, **sections))
    return str(caught.value)


def rows_of(trial):
    return trial.astype(object).where(trial.notna(), None).to_numpy().tolist()


def json_metadata(trial):
    columns = [{"name": name, "label": f"The {name}"} for name in trial]
    return {"datasetJSONVersion": "1.1.0", "records": len(trial), "columns": columns}


def as_ndjson(trial):
    return "".join(f"{json.dumps(line)}\n" for line in [json_metadata(trial), *rows_of(trial)]).encode()


def as_csv(trial):
    return trial.to_csv(index=False).encode()


def _bytes(content, pack=bytes):
    return lambda trial, path: path.write_bytes(pack(content(trial)))


def _zip(trial, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trial.csv", as_csv(trial))
        archive.writestr("__MACOSX/._trial.csv", b"\0")


def _xls(trial, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Trial")
    for row, cells in enumerate([list(trial), *rows_of(trial)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def _labelled(write, **options):
    return lambda trial, path: write(trial, path, column_labels=[f"The {name}" for name in trial], **options)


WRITERS = {
    "csv": _bytes(as_csv),
    "tsv": lambda trial, path: trial.to_csv(path, sep="\t", index=False),
    "csv.gz": _bytes(as_csv, gzip.compress),
    "csv.bz2": _bytes(as_csv, bz2.compress),
    "csv.xz": _bytes(as_csv, lzma.compress),
    "csv.zst": _bytes(as_csv, partial(pyarrow.compress, codec="zstd", asbytes=True)),
    "zip": _zip,
    "xlsx": lambda trial, path: trial.to_excel(path, index=False),
    "xls": _xls,
    "parquet": lambda trial, path: trial.set_index("id").to_parquet(path),
    "v5.xpt": _labelled(pyreadstat.write_xport, file_format_version=5),
    "v8.xpt": _labelled(pyreadstat.write_xport, file_format_version=8),
    "dta": _labelled(pyreadstat.write_dta),
    "old.dta": lambda trial, path: trial.to_stata(path, write_index=False, version=114),
    "sav": _labelled(pyreadstat.write_sav),
    "zsav": _labelled(pyreadstat.write_sav, compress=True),
    "json": _bytes(lambda trial: json.dumps({"rows": rows_of(trial)} | json_metadata(trial)).encode("utf-8-sig")),
    "ndjson": _bytes(as_ndjson),
    "dsjc": _bytes(as_ndjson, zlib.compress),
    "gzip.dsjc": _bytes(as_ndjson, gzip.compress),
}


def write(trial, folder, suffix, name="trial"):
    WRITERS[suffix](trial, path := folder / f"{name}.{suffix}")
    return path
