"""The reward whose return is minus the mean time from a request's release to its service."""

import numpy as np

from oltsp_env.compiled import kernel
from oltsp_env.simulator.state import Known


@kernel
def mean_waits(known: Known) -> np.ndarray:
    """Return for each episode the total time that its requests have waited so far, divided by n.

    A request waits from its release until it is served. n counts all requests, released or not.
    """
    waits = np.zeros(len(known.servers))
    for episode in range(len(waits)):
        server = known.servers[episode]
        for request in known.requests[episode, : server.count]:
            if request.released:
                until = request.served_at if request.served else server.time
                waits[episode] += until - request.release_time
        waits[episode] /= max(server.count, 1)
    return waits
