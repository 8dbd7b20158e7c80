"""Follow the engine until it ends: show progress, say what a long wait is for, and notice jobs that SLURM has lost."""

import subprocess
import time
from contextlib import ExitStack, suppress

from covadj_core.cli.progress import progress_bars
from covadj_core.cli.terminal import say
from covadj_core.phrases import counted, listing
from covadj_core.stages import slurm
from covadj_core.stages.launch import LOCAL, Launch

SECONDS_BETWEEN_REPORTS = 30
SECONDS_BETWEEN_QUERIES = 10
_JOBS_NAMED = 3


def watch(engine: "subprocess.Popen[bytes]", launch: Launch, pending: list[str], shows_progress: bool) -> None:
    """Returns when the engine has ended, or when it would wait for ever."""
    pause = (0.25 if launch.executor == LOCAL else 2) + len(pending) / 2000
    reported = queried = time.monotonic()
    lost = set[slurm.JobState]()
    with ExitStack() as stack:
        count_done = stack.enter_context(progress_bars(launch, pending)) if shows_progress else None
        while engine.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                engine.wait(pause)
            done = count_done() if count_done else None
            if done is not None and time.monotonic() - reported > SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                say(f"{done:,} of {len(pending):,} jobs done.{_waiting_for(launch)}", stderr=True)
            if launch.executor == slurm.EXECUTOR and time.monotonic() - queried > SECONDS_BETWEEN_QUERIES:
                # Twice in a row, since a job that is being requeued looks ended for a moment.
                queried, earlier, lost = time.monotonic(), lost, slurm.lost_jobs(launch.job_name, launch.started)
                if earlier & lost:
                    return


def _waiting_for(launch: Launch) -> str:
    running = launch.unfinished()
    if running:
        jobs = [f"the {job.stage} job ({job.title}), {_duration(seconds)} so far" for job, seconds in running]
        more = f"; and {counted(len(jobs) - _JOBS_NAMED, 'other')}" if len(jobs) > _JOBS_NAMED else ""
        return f" Waiting for {'; '.join(jobs[:_JOBS_NAMED])}{more}."
    if launch.executor == slurm.EXECUTOR and (reasons := slurm.reasons_to_wait(launch.job_name)):
        return f" Waiting for SLURM: {listing(reasons)}."
    return ""


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
