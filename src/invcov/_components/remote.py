"""Whether the user has asked for a Dask cluster."""

# joblib exports no other way to learn which backend the user has chosen.
from joblib.parallel import get_active_backend


def cluster_threads() -> int:
    """The threads of the cluster that is in force, at least 1; or 0 if there is none."""
    client = getattr(get_active_backend()[0], "client", None)
    return 0 if client is None else max(sum(client.nthreads().values()), 1)
