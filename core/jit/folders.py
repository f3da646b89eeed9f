"""Where machine code is kept. Whoever can write there can run code as us, so such a place is refused."""

import os
import stat
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def readable() -> list[Path]:
    """MVCODEC_CACHE, the user's cache folder and the install's own, up to the first that can be written."""
    from platformdirs import user_cache_path

    chosen = [Path(name) for name in [os.environ.get("MVCODEC_CACHE")] if name]
    found = []
    for candidate in (*chosen, user_cache_path("mvcodec"), Path(__file__).parent / "__pycache__"):
        with suppress(OSError):
            candidate.mkdir(0o755, parents=True, exist_ok=True)
            if is_open_to_others(candidate.stat()):
                _refuse(candidate)
                continue
            found.append(candidate)
            if os.access(candidate, os.W_OK):
                break
    return found


def writable() -> Path | None:
    """The folder for new entries, if there is one."""
    return next((folder for folder in readable() if os.access(folder, os.W_OK)), None)


def is_open_to_others(status: os.stat_result) -> bool:
    """Whether a user other than this one and root can change a file. Windows's access lists are not examined."""
    if sys.platform == "win32":
        return False
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & stat.S_IWOTH:
        return True
    return bool(status.st_mode & stat.S_IWGRP) and not _has_private_group(status)


def _has_private_group(status: os.stat_result) -> bool:
    """Many systems give each user a group of their own, and let that group write to every new file."""
    if sys.platform == "win32":
        return False
    import grp
    import pwd

    try:
        owner, group = pwd.getpwuid(status.st_uid).pw_name, grp.getgrgid(status.st_gid)
    except KeyError:
        return False
    return group.gr_name == owner and set(group.gr_mem) <= {owner}


def _refuse(folder: Path) -> None:
    import logging

    logging.getLogger("mvcodec").warning(
        "mvcodec: refusing the cache folder %s, because other users can write to it; "
        "take their right away, or set MVCODEC_CACHE to a folder of your own",
        folder,
    )
