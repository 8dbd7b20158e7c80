"""SAS, Stata and SPSS files, with pyreadstat. pandas' own reader takes a zero in a transport file for 5.4e-79."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Any

import numpy as np
import pandas as pd

from covadj_core.base import limits
from covadj_core.base.heard_warnings import captured_warnings
from covadj_core.base.labels import as_text, label_key
from covadj_core.base.phrases import counted
from covadj_core.data.cells import DECLARED_GAP
from covadj_core.data.readers import headers
from covadj_core.data.readers.delimited import WESTERN_NOTE
from covadj_core.data.readers.request import Request
from covadj_core.data.readers.stored_text import BYTE_FOR_BYTE, TextDecoder
from covadj_core.data.readers.typed import typed_table
from covadj_core.data.table import Column, Table
from covadj_core.errors import InputError

KINDS = {"xport": "a SAS transport file", "sas7bdat": "a SAS data set", "dta": "a Stata file", "sav": "an SPSS file"}
WESTERN_NAME = "WINDOWS-1252"
_SECONDS_A_DAY = 86_400


def read_statistical(kind: str, request: Request) -> Table:
    try:
        return _File(kind, request).table()
    except InputError:
        raise
    except Exception as error:  # pyreadstat raises many kinds
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise request.fault(
                f"holds text in an unexpected encoding. Name it with {request.setting('encoding')}.", "encoding"
            ) from None
        raise request.damaged(KINDS[kind]) from None


@dataclass
class _File:
    kind: str
    request: Request
    decoder: TextDecoder | None = None
    """None where the file's own encoding is trusted."""
    row_limit: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def table(self) -> Table:
        request = self.request
        self.decoder = self._choose_decoder()
        about = self._read(metadataonly=True)[1]
        stored, names = about.column_names, self._names(about)
        wanted = {stored[position]: names[position] for position in request.positions(names)}
        rows = self._count_rows(about)
        request.check_size(rows, len(wanted))
        self.row_limit = rows if self.kind == "xport" else 0 if rows else limits.ROWS + 1
        self._heed_weights(stored)
        frame, about = self._cells(wanted or {stored[0]: names[0]})
        request.check_size(len(frame), len(wanted))
        frame, columns = self._decoded(frame[list(wanted)], about, wanted)
        table = typed_table(frame.rename(columns=wanted), request.path.name, names, columns).noting(*self.notes)
        return table.warning(*self.warnings)

    def _read(self, **options: Any) -> tuple[Any, Any]:
        import pyreadstat

        with self.request.path.open("rb") as file, captured_warnings():
            read = getattr(pyreadstat, f"read_{self.kind}")
            return read(file, encoding=BYTE_FOR_BYTE if self.decoder else None, row_limit=self.row_limit, **options)

    def _choose_decoder(self) -> TextDecoder | None:
        stated = self.request.settings.encoding
        if stated or self.kind == "xport":
            return TextDecoder(stated)
        if self.kind == "dta":
            return None if headers.stata_is_unicode(self.request) else TextDecoder(None)
        own = self._read(metadataonly=True)[1].file_encoding
        # A session in Windows-1252 marks its files so, whatever bytes it was given.
        return TextDecoder(None) if (own or WESTERN_NAME).upper() == WESTERN_NAME else None

    def _names(self, about: Any) -> list[str]:
        stored = about.column_names
        if self.decoder:
            labels = (label for each in about.variable_value_labels.values() for label in each.values())
            self.decoder.survey([*stored, *filter(None, about.column_labels), *labels])
        # pyreadstat renames the second of two columns with one name.
        stems, present = [re.sub(r"_duplicated[0-9]+$", "", name) for name in stored], set(stored)
        return [self._description(stem if stem in present else name) for stem, name in zip(stems, stored, strict=True)]

    def _count_rows(self, about: Any) -> int:
        if self.kind != "xport":
            return about.number_rows or 0
        rows = headers.transport_rows(self.request, sum(about.variable_storage_width.values()))
        zeros = counted(rows.zeros_at_end, "row")
        if not rows.zeros_at_end:
            return rows.total
        if "string" in about.readstat_variable_types.values():  # a real row pads its texts with spaces
            if rows.zeros_at_end == rows.total:
                raise self.request.fault("has no rows of data. It needs a row a participant.")
            self.notes.append(f"the zero bytes at the end are padding, and not {zeros}")
            return rows.total - rows.zeros_at_end
        doubt = f"ends in {zeros} of zeros, which could be padding or participants"
        repair = "Export it with a column of text, such as the id, or in another format."
        if not rows.has_zeros_earlier:
            raise self.request.fault(f"{doubt}. {repair}")
        self.warnings.append(f"{doubt}, and were taken for participants. {repair}")
        return rows.total

    def _heed_weights(self, stored: list[str]) -> None:
        if self.kind == "dta":
            for setting in headers.stata_settings(self.request):
                self.warnings.append(
                    f"{setting}, which covadj does not use: each row counts as one participant, with the values that "
                    "it holds. If that is wrong, export a plain table with a row a participant."
                )
        weight = headers.spss_weight(self.request, stored) if self.kind == "sav" else None
        if weight and not (weight in stored and (self._read(usecols=[weight])[0][weight] == 1).all()):
            raise self.request.fault(
                f"is weighted by {self._description(weight)}, so its rows are not single participants. If that counts "
                "people, write a row for each. If it does not apply to this analysis, save the file after WEIGHT OFF."
            )

    def _cells(self, wanted: dict[str, str]) -> tuple[pd.DataFrame, Any]:
        try:
            frame, about = self._read(usecols=list(wanted))
        except (OverflowError, ValueError) as error:
            if isinstance(error, UnicodeError):
                raise
            frame, about = self._read(usecols=list(wanted), disable_datetime_conversion=True)
            for name in (name for name in wanted if about.original_variable_types[name]):
                frame[name] = self._as_dates(name, wanted[name], frame[name])
        for name in wanted:
            if frame[name].dtype == object and isinstance(next(iter(frame[name].dropna()), None), time):
                frame[name] = self._as_times(name, wanted[name], frame[name])
            elif about.readstat_variable_types[name] == "float" and frame[name].dtype.kind == "f":
                frame[name] = frame[name].astype(np.float32)
            if self.kind != "xport" and self._gives_blanks_a_meaning(wanted[name]):
                declared = self._read(usecols=[name], user_missing=True)[0][name].notna() & frame[name].isna()
                frame[name] = frame[name].astype(object).mask(declared, DECLARED_GAP)
        return frame, about

    def _gives_blanks_a_meaning(self, column: str) -> bool:
        return any(
            "" in labels and name.casefold() == column.casefold() for name, labels in self.request.meanings.items()
        )

    def _as_dates(self, name: str, shown: str, stored: pd.Series) -> pd.Series:
        """One date that no calendar holds stops pyreadstat, so each column is tried on its own."""
        try:
            return self._read(usecols=[name])[0][name]
        except (OverflowError, ValueError):
            self.warnings.append(
                f"holds an impossible date in column {shown}, so that column was read as the numbers that it stores. "
                "Correct that date."
            )
            return stored

    def _as_times(self, name: str, shown: str, times: pd.Series) -> pd.Series:
        """As times of day they start again after 24 hours, so a length of time needs the stored number."""
        seconds = self._read(usecols=[name], disable_datetime_conversion=True)[0][name]
        seconds = seconds / 1000 if self.kind == "dta" else seconds
        if shown.casefold() not in map(str.casefold, self.request.numbers) and seconds.abs().max() < _SECONDS_A_DAY:
            return times
        self.notes.append(f"column {shown} holds times, which were read in seconds")
        return seconds

    def _decoded(
        self, frame: pd.DataFrame, about: Any, wanted: dict[str, str]
    ) -> tuple[pd.DataFrame, dict[str, Column]]:
        decode: Callable[[str], str] = str
        if decoder := self.decoder:
            texts = {name: frame[name].dropna().unique() for name in wanted if _is_text(about, name)}
            decoder.survey(text for distinct in texts.values() for text in distinct)
            decoder.used_western, decode, frame = False, decoder.decode, frame.copy(deep=False)
            for name, distinct in texts.items():
                if decoder.stated or not "".join(distinct).isascii():
                    frame[name] = frame[name].map({text: decode(text) for text in distinct})
        columns = {}
        for name, shown in wanted.items():
            labels = {
                decode(code) if isinstance(code, str) else code: decode(label)
                for code, label in about.variable_value_labels.get(name, {}).items()
            }
            columns[shown] = Column(self._description(about.column_names_to_labels.get(name) or ""), _distinct(labels))
        if decoder and decoder.used_western:
            self.notes.append(WESTERN_NOTE.format(self.request.setting("encoding")))
        return frame, columns

    def _description(self, text: str) -> str:
        """A column's name or label, which is not worth a refusal."""
        try:
            return as_text(self.decoder.decode(text) if self.decoder else text)
        except UnicodeError:
            return as_text(text)


def _is_text(about: Any, name: str) -> bool:
    return about.readstat_variable_types[name] == "string"


def _distinct(labels: Mapping[Any, str]) -> dict[str, str]:
    """Codes that share a label stay different levels."""
    named = {label_key(as_text(code)): as_text(label) for code, label in labels.items() if as_text(label)}
    if len(set(named.values())) < len(named):
        texts = list(named.values())
        return {code: text if texts.count(text) == 1 else f"{text} ({code})" for code, text in named.items()}
    return named
