"""Keeping results the same on any number of threads."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run the block with one BLAS thread, because its sums depend on how it splits the work."""
    # Imported only now, as that sets a variable in the user's environment.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
