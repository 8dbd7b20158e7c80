"""One analysis of one outcome, from its predictions."""

from collections.abc import Sequence
from pathlib import Path

from covadj_core.data.arms import ArmNames
from covadj_core.results import audit
from covadj_core.results.conclude import Concluded, conclude
from covadj_core.results.csv_files import write_long_csv
from covadj_core.results.tables import marked, predictions_table
from covadj_core.pipeline.store.artifacts import save, writing
from covadj_core.pipeline.store.files import Writer
from covadj_core.pipeline.work import Work


def run(work: Work) -> None:
    (task, arms, dummy), sample, ids = work.instruction, work.read("sample"), work.read("ids")
    done = conclude(task, sample, work.prepared(), arms, work.read_all("folds"))
    for part, write in analysis_writers(done, ids, arms, dummy).items():
        with writing(work.outputs[part]) as temporary:
            write(temporary)
    save(work.outputs["result"], done.result)


def analysis_writers(done: Concluded, ids: Sequence[str], arms: ArmNames, dummy: bool) -> dict[str, Writer]:
    """Of one analysis of one outcome, by the fields of `AnalysisFiles`."""

    def predictions(path: Path) -> None:
        table = predictions_table(ids, arms, done.result.responses, done.sample, done.repeats)
        write_long_csv(marked(table, dummy), path)

    def participants(path: Path) -> None:
        write_long_csv(marked(audit.participants_table(ids, done.sample, done.baseline), dummy), path)

    def method(path: Path) -> None:
        path.write_bytes(audit.method_text(done.task, arms, done.repeats, dummy).encode())

    return {"predictions": predictions, "participants": participants, "method": method}
