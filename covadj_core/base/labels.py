"""When two labels are the same label."""

import re
from decimal import Context, Decimal
from unicodedata import normalize

# A leading zero marks a code, such as site 010, which is not the number ten.
_NUMBER = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
MOST_LABELS_SHOWN = 20
_ID_NAME = re.compile(r"(u?subj(ect)?|pat(ient)?|participant|person|record|p)?[\W_]?id(num)?|subject|patient", re.I)
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u00ad\u200b\u200e\u200f\u2060\ufeff")
_EXACT = Context(prec=1000)


def as_text(value: object) -> str:
    """A cell or a plan's value as it would be typed."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    text = str(value)
    # Pasted text may hold characters that nobody can see, and macOS may write ü as two.
    return text.strip() if text.isascii() else normalize("NFC", text.translate(_INVISIBLE).strip())


def is_number(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None


def label_key(label: str) -> str:
    """Equal for labels that match: numbers by value, true and false in any case, all else as typed."""
    if is_number(label):
        return format(Decimal(label).normalize(_EXACT), "f") if Decimal(label) else "0"
    return label.lower() if label.lower() in ("true", "false") else label


def loose_key(label: str) -> str:
    """Equal for labels that differ only in case, inner spaces or leading zeros, and so are probably one."""
    label = label.lstrip("0") or "0" if label.isdecimal() else label
    return "".join(normalize("NFKC", label_key(label)).casefold().split())


def may_identify(labels: int, rows: int) -> bool:
    """Whether a column has so many labels that they may be ids or measurements, and so must not be shown."""
    return labels > min(MOST_LABELS_SHOWN, max(rows // 2, 3))


def names_an_id(column: str) -> bool:
    return _ID_NAME.fullmatch(column) is not None


def natural_order(label: str) -> list[tuple[int, str]]:
    """A sort key that puts `5 mg` before `10 mg`."""
    parts = re.split(r"([0-9]+)", label.casefold())
    return [(len(part), part) if index % 2 else (0, part) for index, part in enumerate(parts)]
