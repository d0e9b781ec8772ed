"""What Hydra's parallel launchers lack: going on when a worker dies, and stopping the workers in good order.

Hydra loads launchers from its own packages only, so they are wrapped for the time of a sweep and not subclassed.
"""

from __future__ import annotations

import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, read_write

from windint_plugin.cli import signals
from windint_plugin.cli.sweep_folder import Sweep
from windint_plugin.problem import limits

# Slurm's default MaxArraySize is 1,001.
_LARGEST_ARRAY = 1_000
_DIED = "Its process was killed{}, as happens when it runs out of memory or time."
# When a sweep is cut short, submitit's local tasks get this long to log their runs and exit, and are then killed.
_SECONDS_TO_LEAVE = 3


@contextmanager
def supervised(sweep: Sweep, hydra: DictConfig) -> Iterator[None]:
    launcher = hydra.launcher["_target_"].rpartition(".")[2]
    # Submitit starts a whole batch at once: as processes, or as a Slurm array.
    largest = {"LocalLauncher": limits.usable_cores(), "SlurmLauncher": _LARGEST_ARRAY}.get(launcher)
    if largest and hydra.sweeper.max_batch_size is None:
        with read_write(hydra):
            hydra.sweeper.max_batch_size = largest
    with ExitStack() as stack:
        if launcher != "BasicLauncher":
            stack.callback(sweep.stop_file.unlink, missing_ok=True)
            stack.enter_context(signals.on_first_signal(sweep.stop_the_runs))
        if launcher == "JoblibLauncher":
            stack.enter_context(_joblib(sweep))
        elif largest:
            stack.enter_context(_submitit(sweep, is_local=launcher == "LocalLauncher"))
        yield


def _note_loss(sweep: Sweep, overrides: Sequence[str], how: str = "") -> None:
    sweep.lost.append((sweep.point_of(overrides), _DIED.format(how)))
    sweep.save()


@contextmanager
def _joblib(sweep: Sweep) -> Iterator[None]:
    """Let a joblib sweep go on after a worker dies.

    Joblib then kills all workers, and does not say which run was the cause. So the first unfinished run is repeated
    alone, and is noted as lost if it dies again. The runs after it are then launched in parallel again.
    """
    from hydra_plugins.hydra_joblib_launcher.joblib_launcher import JoblibLauncher
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    original = JoblibLauncher.launch

    def launch(launcher: Any, batch: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        waiting = dict(enumerate(batch, initial_job_idx))
        while waiting:
            with suppress(TerminatedWorkerError):
                return list(original(launcher, list(waiting.values()), min(waiting)))
            ended = {run.about["number"] for run in sweep.runs()}
            if (first := min(waiting.keys() - ended, default=None)) is None:
                break
            try:
                original(launcher, [waiting[first]], first)
            except TerminatedWorkerError:
                _note_loss(sweep, waiting[first])
            waiting = {number: overrides for number, overrides in waiting.items() if number > first}
        return []

    with patch.object(JoblibLauncher, "launch", launch):
        yield


@dataclass
class _Task:
    """Wraps a submitit job for Hydra. If the job dies, the sweep notes its run as lost, and no error is raised."""

    job: Any
    sweep: Sweep
    overrides: Sequence[str]
    is_over: bool = False

    def results(self) -> list[JobReturn]:
        from submitit.core.utils import UncompletedJobError

        try:
            returns = list(self.job.results())
        except UncompletedJobError:
            state = self.job.state
            _note_loss(self.sweep, self.overrides, "" if state in ("FINISHED", "UNKNOWN") else f" ({state})")
            returns = [JobReturn(status=JobStatus.COMPLETED)]
        self.is_over = True
        return returns


@contextmanager
def _submitit(sweep: Sweep, *, is_local: bool) -> Iterator[None]:
    import submitit

    make_executor, tasks = submitit.AutoExecutor, list[_Task]()

    def executor_of(**options: Any) -> Any:
        executor = make_executor(**options)
        submit = executor.map_array

        def map_array(function: Any, batch: Sequence[Sequence[str]], *others: Any) -> list[_Task]:
            with signals.held(), _deaf_to_ctrl_c():
                jobs = submit(function, batch, *others)
                tasks[:] = [_Task(job, sweep, overrides) for job, overrides in zip(jobs, batch, strict=False)]
            return tasks

        executor.map_array = map_array  # type: ignore[method-assign, assignment]
        return executor

    try:
        with patch.object(submitit, "AutoExecutor", executor_of):
            yield
    finally:
        left = [task.job for task in tasks if not task.is_over]
        end = time.monotonic() + _SECONDS_TO_LEAVE
        for job in left:
            if is_local:
                _end_processes(int(job.job_id), end)
            else:
                job.cancel(check=False)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Block SIGINT here, and so in the processes that are started here, which inherit the block.

    Otherwise, submitit's local controller would kill its task at once on Ctrl-C.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_processes(controller: int, end: float) -> None:
    import psutil

    for child in psutil.Process().children():
        with suppress(psutil.Error):
            family = [child, *child.children(recursive=True)] if child.pid == controller else []
            for process in psutil.wait_procs(family, max(end - time.monotonic(), 0))[1]:
                with suppress(psutil.Error):
                    process.kill()
