"""Downloads the files of a source, each by its pinned address and hash."""

import logging
import os
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from mvcodec.core.errors import InputError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class PinnedSource:
    """A table of `sources.toml`."""

    credit: str
    repository: str
    commit: str
    folder: str
    megabytes: int
    files: dict[str, str]

    @property
    def full_credit(self) -> str:
        """Whose the data is, and where we get it."""
        return f"{self.credit}, through github.com/{self.repository}"

    @property
    def place(self) -> str:
        """The folder's path on the server, and below the folder of downloads."""
        return f"{self.repository}/{self.commit}/{self.folder}".rstrip("/")


@cache
def pinned_sources() -> dict[str, PinnedSource]:
    """The sources by name."""
    tables = tomllib.loads((files("mvcodec.bench.public") / "sources.toml").read_text("utf-8"))
    return {name: PinnedSource(**table) for name, table in tables.items()}


def download(source: PinnedSource, downloads: Path) -> dict[str, Path]:
    """Each file of `source` by its name. One that is already in `downloads`, with the right hash, is kept."""
    import pooch
    from requests import RequestException
    from tqdm import tqdm

    pooch.get_logger().setLevel(logging.WARNING)
    base = f"{(os.environ.get('MVCODEC_MIRROR') or _HOST).rstrip('/')}/{quote(source.place)}/"
    urls = {name: base + quote(name) for name in source.files}
    store = pooch.Pooch(downloads / source.place, base, source.files, urls)
    paths = {}
    for name in tqdm(source.files, "downloading", unit="file", leave=False, disable=None):
        try:
            paths[name] = Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)))
        except RequestException as error:
            cause = type(error).__name__ if error.response is None else f"status {error.response.status_code}"
            remedy = f"try again, set MVCODEC_MIRROR, or put the file at {store.abspath / name}"
            raise InputError(f"{urls[name]} cannot be downloaded ({cause}); {remedy}") from None
        except ValueError:
            raise InputError(f"{urls[name]} is not the file that was pinned: its SHA-256 differs") from None
    return paths
