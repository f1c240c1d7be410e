"""The workers' task as the driver knows it, which spares the driver from importing the solver."""

from __future__ import annotations

from distributed import get_worker

from batchopf.execution.worker.ticket import Ticket


def run_task(ticket: Ticket, number: int, start: int, *, failed_only: bool, isolated: bool) -> None:
    """The receipt goes back as an event. A result would have to be fetched from a worker that may die."""
    from batchopf.execution.worker.task import solve_chunk

    receipt = solve_chunk(ticket, start, failed_only, isolated)
    get_worker().log_event(ticket.topic, {"task": number, "receipt": receipt.model_dump()})
