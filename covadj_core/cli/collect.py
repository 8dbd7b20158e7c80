"""`covadj collect`: the estimates of many studies, as one CSV."""

import sys
from argparse import Namespace

from covadj_core.results.collect import collect
from covadj_core.results.csv_files import with_inert_text


def main(arguments: Namespace) -> None:
    table = with_inert_text(collect(arguments.folders))
    sys.stdout.buffer.write(table.to_csv(index=False, lineterminator="\n").encode(errors="replace"))
