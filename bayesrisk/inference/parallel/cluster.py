"""The parallel map on an existing Dask cluster, which repeats the tasks of a worker that is lost."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from bayesrisk.errors import DataWarning, EstimationError, InputError, warn
from bayesrisk.inference.parallel.worker import Parcel

_log = logging.getLogger("bayesrisk")
_AHEAD = 3  # tasks on the cluster for each worker, so that none idles and memory does not grow
_PATIENCE = 10  # seconds for the scheduler to answer


def on_cluster(parcel: Parcel, tasks: Sequence[Any], address: str) -> Iterator[tuple[int, Any]]:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'bayesrisk[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. Give the address that `dask scheduler` prints."
        ) from None
    with client:
        _greet(client.nthreads())
        waiting, running = enumerate(tasks), distributed.as_completed(loop=client.loop)
        try:
            while True:
                room = _AHEAD * max(1, len(client.nthreads())) - running.count()
                for n, task in itertools.islice(waiting, max(0, room)):
                    running.add(client.submit(parcel, n, task, key=f"bayesrisk-{parcel.name}-{n}"))
                if running.is_empty():
                    return
                yield next(running).result()
        except distributed.KilledWorker:
            raise EstimationError("One task has killed several workers. Give each of them more memory.") from None
        except (OSError, CancelledError):
            raise EstimationError(f"The scheduler at {address} has stopped answering. Start it again.") from None
        except EstimationError:
            raise
        except (RuntimeError, ImportError) as error:
            reason = str(error).partition("\n")[0].rstrip(".")
            raise EstimationError(
                f"The cluster failed: {reason}. See that bayesrisk is installed for the scheduler and every worker."
            ) from None


def _greet(threads: dict[str, int]) -> None:
    if not threads:
        _log.info("The cluster has no workers yet. Waiting for one")
    if max(threads.values(), default=1) > 1:
        note = "A worker fits one task at a time, whatever its threads. Start them with --nworkers N --nthreads 1."
        warn([note], DataWarning)
