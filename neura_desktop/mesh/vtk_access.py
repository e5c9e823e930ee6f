"""One thread at a time inside VTK.

VTK's garbage collector holds a mutex while it runs Python finalisers. A second thread that holds the GIL
and makes or drops any VTK object waits for that mutex, and both then wait for ever.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def using_vtk() -> Iterator[None]:
    """Round all code that makes, uses or drops VTK objects; also a decorator."""
    with _lock:
        yield
