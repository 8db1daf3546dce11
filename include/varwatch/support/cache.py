"""Results that are slow to make, kept in the user's cache folder. Losing or damaging one only costs time."""

import contextlib
import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import platformdirs

_CHECKSUM_BYTES = 32


@dataclass(frozen=True)
class Cache:
    kind: str  # names the folder
    version: str  # of all that a result depends on besides its name

    def path(self, name: str) -> Path:
        return (
            platformdirs.user_cache_path("varwatch", appauthor=False)
            / self.kind
            / f"{quote(name, safe='')}.bin"
        )

    def fetch(self, name: str, make: Callable[[], bytes]) -> bytes:
        """What `make` gives, or gave under this name and version."""
        if (content := self.get(name)) is None:
            self.set(name, content := make())
        return content

    def get(self, name: str) -> bytes | None:
        with contextlib.suppress(OSError):
            stored = self.path(name).read_bytes()
            if stored[:_CHECKSUM_BYTES] == self._checksum(name, content := stored[_CHECKSUM_BYTES:]):
                return content
        return None

    def set(self, name: str, content: bytes) -> None:
        path = self.path(name)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                draft = Path(folder, "draft")
                draft.write_bytes(self._checksum(name, content) + content)
                draft.replace(path)

    def _checksum(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(f"{self.version}\0{name}\0".encode() + content).digest()
