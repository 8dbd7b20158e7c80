"""Follow the engine until it ends: show progress, say what a long wait is for, and notice jobs that SLURM has lost."""

import subprocess
import time
from contextlib import suppress

from covadj_core.base.phrases import counted, listing
from covadj_core.cli.execution import Execution
from covadj_core.cli.progress import progress_bars
from covadj_core.cli.terminal import say
from covadj_core.pipeline import slurm
from covadj_core.pipeline.launch import LOCAL, Launch

SECONDS_BETWEEN_REPORTS = 30
SECONDS_BETWEEN_QUERIES = 10
_JOBS_NAMED = 3


def watch(
    engine: "subprocess.Popen[bytes]", launch: Launch, pending: list[str], execution: Execution
) -> set[slurm.JobState]:
    """Returns when the engine has ended, or with the jobs for which it would wait for ever."""
    pause = (0.25 if launch.executor == LOCAL else 2) + len(pending) / 2000
    reported = queried = time.monotonic()
    lookout, lost = slurm.Lookout(launch.job_name, launch.started, execution.requeues), set[slurm.JobState]()
    with progress_bars(launch, pending, shown=not execution.shows_snakemake) as count_done:
        while engine.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                engine.wait(pause)
            done = count_done()
            if time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                say(f"{done:,} of {len(pending):,} jobs done.{_waiting_for(launch)}", stderr=True)
            if launch.executor == slurm.EXECUTOR and time.monotonic() - queried > SECONDS_BETWEEN_QUERIES:
                # Twice in a row, since a job that is being requeued looks ended for a moment.
                queried, earlier, lost = time.monotonic(), lost, lookout.lost_jobs()
                if earlier & lost:
                    return earlier & lost
    return set()


def _waiting_for(launch: Launch) -> str:
    text = ""
    if running := launch.unfinished():
        jobs = [f"the {job.stage} job ({job.title}), {_duration(seconds)} so far" for job, seconds in running]
        more = f"; and {counted(len(jobs) - _JOBS_NAMED, 'other')}" if len(jobs) > _JOBS_NAMED else ""
        text += f" Waiting for {'; '.join(jobs[:_JOBS_NAMED])}{more}."
    if launch.executor == slurm.EXECUTOR and (reasons := slurm.reasons_to_wait(launch.job_name)):
        text += f" Waiting for SLURM: {listing(reasons)}."
    return text


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
