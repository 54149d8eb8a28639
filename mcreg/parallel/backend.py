"""The joblib backend in force. All that mcreg reads beyond joblib's public names is read here."""

from typing import Any, NamedTuple


class Backend(NamedTuple):
    n_jobs: int | None  # that of an enclosing `parallel_config`
    can_stream: bool  # whether it takes return_as="generator"
    dask_client: Any
    dask_options: dict[str, Any]  # for `client.submit`


def active_backend() -> Backend:
    from joblib.parallel import get_active_backend  # slow to import

    backend, n_jobs = get_active_backend()
    is_dask = type(backend).__name__ == "DaskDistributedBackend"
    client, options = (backend.client, backend.submit_kwargs) if is_dask else (None, {})
    return Backend(n_jobs, backend.supports_return_generator, client, options)
