"""The largest input that covadj takes. docs/data.md lists these."""

PLAN_BYTES = 10**6
PLAN_DEPTH = 50
PLAN_VALUES = 100_000
PLAN_CHARACTERS = 10**7
EXTENDED_FILES = 50
GRID_POINTS = 200

UNPACKED_BYTES = 2 * 10**9
LINE_BYTES = 10**7
WORKBOOK_TEXT_BYTES = 200 * 10**6
FILE_COLUMNS = 50_000
ROWS = 10**7
CELLS = 10**8

LEVELS = 2_000
ENCODED_COLUMNS = 5_000
ENCODED_CELLS = 5 * 10**8


def megabytes(size: int) -> str:
    return f"{size // 10**6:,} MB"
