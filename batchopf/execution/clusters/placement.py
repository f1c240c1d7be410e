"""Where a run gets its workers: this machine, a batch queue, or a cluster that the user runs."""

from __future__ import annotations

import logging
from asyncio import CancelledError
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, LocalCluster, Security
from distributed.utils import silence_logging_cmgr

from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.clusters.dask_settings import LOOPBACK, NO_DASHBOARD, SCHEDULER_CONFIG
from batchopf.execution.clusters.descriptors import raise_open_file_limit
from batchopf.execution.clusters.local_pool import LocalPool
from batchopf.execution.clusters.queues.commands import QueueCommands
from batchopf.execution.clusters.queues.pool import QueuePool, scheduler_host
from batchopf.execution.clusters.queues.scripts import JobScripts, jobs_folder
from batchopf.execution.driver.journal import Journal
from batchopf.execution.signals import stops_as_interrupts
from batchopf.execution.worker.ticket import Ticket, check_worker
from batchopf.store.store import Store
from batchopf.study.definition.cluster import ClusterSettings
from batchopf.wording import counted

_ANSWER_SECONDS = 120.0
_SILENT_WORKER_SECONDS = 300.0
_HOUR = 3600.0


class Pool(Protocol):
    def top_up(self, connected: Collection[str], chunks_left: int) -> None:
        """Replace workers that have gone, given the names of those that the scheduler has."""

    def close(self) -> None: ...


@dataclass
class Cluster:
    client: Client
    stall_timeout: float
    pool: Pool | None = None  # None if the workers are the user's
    threads_expected: int = 1

    @property
    def loses_workers_routinely(self) -> bool:
        """As to a walltime. A user's scheduler makes its own allowance before it reports a loss."""
        return isinstance(self.pool, QueuePool)

    @property
    def is_known_to_adapt(self) -> bool:
        return getattr(self.client.cluster, "_adaptive", None) is not None

    def wait_for_compiler(self, notify: Callable[[str], None]) -> bool:
        """Whether local workers had to compile the solver. The driver has no other need to load it."""
        if not (isinstance(self.pool, LocalPool) and self.pool.has_begun_compiling()):
            return False
        _warm_up(notify)  # waits for whichever process is doing it
        return True

    def top_up(self, chunks_left: int) -> int:
        """Replace lost workers, and count the threads that are there now."""
        try:
            threads = self.client.sync(self.client.scheduler.ncores, callback_timeout=_ANSWER_SECONDS)
        except (Exception, CancelledError) as error:  # a closed client raises several kinds
            raise BatchOpfError("lost the connection to the Dask scheduler") from error
        if self.pool is not None:
            self.pool.top_up(list(self.client.cluster.scheduler.aliases), chunks_left)
        return sum(threads.values())

    def check_workers(self, ticket: Ticket) -> None:
        """Raise unless every worker runs this version and can write the output."""
        answers = self.client.run(check_worker, ticket, on_error="return")
        for address, error in answers.items():
            if isinstance(error, BatchOpfError):
                raise error
            if error is not None and not isinstance(error, OSError):  # OSError: it has just gone
                raise BatchOpfError(
                    f"the worker at {address} cannot run batchopf {ticket.version}: {error!r}"
                )

    def withdraw(self, topic: str, futures: list[Future]) -> None:
        """Leave nothing of this run on a scheduler that lives on."""
        with suppress(Exception):  # it may be gone
            for future in futures:
                future.release()
            self.client.unsubscribe_topic(topic)


@dataclass(frozen=True)
class Placement:
    """The study's settings, and the caller's choice that overrides them."""

    settings: ClusterSettings
    workers: int | None
    scheduler: str | None
    client: Client | None

    def __post_init__(self) -> None:
        given = [name for name in ("workers", "scheduler", "client") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give either {' or '.join(given)}: each says where the study runs")
        if self.workers is not None and not (isinstance(self.workers, Integral) and self.workers >= 1):
            raise InputError(f"workers must be a whole number, 1 or more, not {self.workers!r}")
        if self.client is not None and (self.client.status != "running" or self.client.asynchronous):
            raise InputError("client must be an open dask.distributed.Client, and not an asynchronous one")

    @contextmanager
    def connect(self, store: Store, journal: Journal) -> Iterator[Cluster]:
        is_users = self.client is not None or self.scheduler is not None
        on_queue = self.workers is None and self.settings.kind != "local"
        if (is_users or on_queue) and store.space().solves_opf:
            _warm_up(journal.say)  # here first, so that workers that share this disk find it compiled
        with ExitStack() as stack:
            if is_users:
                raise_open_file_limit(0, journal.say)  # the client's scheduler may be in this process
                client = self.client or _dial(stack, str(self.scheduler))
                journal.say(f"Using the Dask scheduler at {client.scheduler.address}.")
                yield Cluster(client, self._stall_timeout(_HOUR))
                return
            cluster = (
                self._start_queue(stack, store, journal)
                if on_queue
                else self._start_local(stack, store, journal)
            )
            assert cluster.pool is not None
            stack.callback(cluster.pool.close)
            yield cluster

    def _stall_timeout(self, usual: float) -> float:
        """By default, long enough for a hung scenario to time out twice."""
        return self.settings.stall_timeout or max(usual, 3 * self.settings.scenario_timeout)

    def _start_local(self, stack: ExitStack, store: Store, journal: Journal) -> Cluster:
        size = self.workers or self.settings.cores or CPU_COUNT
        raise_open_file_limit(size, journal.say)
        client = self._start_scheduler(stack, LOOPBACK, None)
        journal.say(f"Using {counted(size, 'worker')} on this machine.")
        pool = LocalPool(client.scheduler.address, size, journal.say, store.space().solves_opf)
        return Cluster(client, self._stall_timeout(_HOUR), pool, size)

    def _start_queue(self, stack: ExitStack, store: Store, journal: Journal) -> Cluster:
        settings = self.settings
        scripts = JobScripts(settings, store.manifest.name, jobs_folder(store.folder))
        queue = QueueCommands(settings.kind)
        queue.check_installed()
        raise_open_file_limit(settings.jobs * scripts.cores, journal.say)
        stack.enter_context(stops_as_interrupts())  # so that a script's jobs are cancelled too
        security = Security.temporary() if settings.tls else None
        client = self._start_scheduler(
            stack, scheduler_host(scripts.scheduler_interface, journal.say), security
        )
        journal.say(
            f"Using {counted(settings.jobs, 'job')} of {counted(scripts.cores, 'worker')}, "
            f"with the scheduler at {client.scheduler.address} and job logs in {scripts.folder}."
        )
        pool = QueuePool(scripts, queue, client.scheduler.address, security, journal.say)
        return Cluster(client, self._stall_timeout(24 * _HOUR), pool)

    def _start_scheduler(self, stack: ExitStack, host: str, security: Security | None) -> Client:
        """A scheduler in this process. The pools start its workers, because Dask does not replace them."""
        # A stream that closes a moment after the cluster logs a traceback, though nothing is wrong.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)
        options = {
            **NO_DASHBOARD,
            "allowed_failures": 0,  # the driver hears of each death, and decides what to do
            "worker_ttl": min(self.settings.scenario_timeout, _SILENT_WORKER_SECONDS),
        }
        with dask.config.set(SCHEDULER_CONFIG):
            cluster = LocalCluster(
                n_workers=0,
                host=host,
                protocol="tls://" if security else "tcp://",
                security=security or Security(require_encryption=False),
                scheduler_kwargs=options,
                scheduler_sync_interval=_HOUR,
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        return stack.enter_context(Client(cluster, set_as_default=False))


def _dial(stack: ExitStack, address: str) -> Client:
    stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # a lost scheduler needs no traceback
    try:
        return stack.enter_context(Client(address, set_as_default=False))
    except (ValueError, TypeError) as error:
        raise InputError(f"{address}: not a usable scheduler address: {error}") from error
    except (OSError, RuntimeError) as error:
        raise BatchOpfError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def _warm_up(notify: Callable[[str], None]) -> None:
    from batchopf.opf.solver import warm_up  # only now, as importing the solver is slow

    warm_up(notify)
