"""One estimation's conclusion, and its files under predictions/ and audit/."""

from collections.abc import Sequence
from pathlib import Path

from covadj_core.analysis.conclude import Conclusion
from covadj_core.data.arms import ArmNames
from covadj_core.inference.inputs import Evidence
from covadj_core.pipeline.store.artifacts import save, writing
from covadj_core.pipeline.store.files import Writer
from covadj_core.results import audit
from covadj_core.results.csv_files import write_long_csv
from covadj_core.results.participants import predictions_table
from covadj_core.results.tables.table import marked
from covadj_core.study.study import Estimation

ENDINGS = {"value": "pkl", "predictions": "csv", "participants": "audit.csv", "method": "json"}


def store_estimation(outputs: dict[str, Path], conclusion: Conclusion, writers: dict[str, Writer]) -> None:
    for part, write in writers.items():
        with writing(outputs[part]) as temporary:
            write(temporary)
    save(outputs["value"], conclusion)


def estimation_writers(
    estimation: Estimation, evidence: Evidence, ids: Sequence[str], arms: ArmNames, dummy: bool
) -> dict[str, Writer]:
    """By the fields of `AnalysisFiles`."""

    def predictions(path: Path) -> None:
        write_long_csv(marked(predictions_table(ids, arms, estimation, evidence), dummy), path)

    def participants(path: Path) -> None:
        write_long_csv(marked(audit.participants_table(ids, evidence), dummy), path)

    def method(path: Path) -> None:
        path.write_bytes(audit.method_text(estimation, evidence, arms, dummy).encode())

    return {"predictions": predictions, "participants": participants, "method": method}
