"""How the schedulers and workers that batchopf starts differ from Dask's defaults."""

from typing import Any

LOOPBACK = "127.0.0.1"

# Dask starts an HTTP server even with the dashboard off, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

# No HTTP pages, and none of the sampling that takes the interpreter lock from the solving thread.
WORKER_CONFIG = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    # Workers hold no data to spill, and one that paused for memory would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
}
SCHEDULER_CONFIG = {**WORKER_CONFIG, "distributed.scheduler.http.routes": []}
