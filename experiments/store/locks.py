"""Keeps two drivers from writing to one experiment."""

import errno
import sys
import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import notify

_UNSUPPORTED = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP


def _has_locks(folder: Path) -> bool:
    """Asked apart, because filelock takes some of these errors for a lock that someone holds."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.NamedTemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _UNSUPPORTED
    return True


def acquire(lock_file: Path, guarded: Path) -> BaseFileLock | None:
    """Wait for the lock, which the system frees if this process is killed. None if there are no locks."""
    lock_file.parent.mkdir(parents=True, exist_ok=True)
    if not _has_locks(lock_file.parent):
        notify(f"warning: this file system has no locks, so make sure that no other run writes to {guarded}")
        return None
    lock = FileLock(lock_file)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notify(f"Another run is writing {guarded}; waiting for it to end.")
        lock.acquire(poll_interval=0.2)
    return lock
