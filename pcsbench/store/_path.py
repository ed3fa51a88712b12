"""Where a store lies, and what lies beside it."""

import os
from dataclasses import dataclass
from pathlib import Path

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class StorePath:
    """The absolute `folder` of a store. In a message it reads as the user `typed` it."""

    folder: Path
    typed: str

    @classmethod
    def of(cls, typed: PathLike) -> "StorePath":
        return cls(Path(typed).expanduser().resolve(), str(typed))

    def __str__(self) -> str:
        return self.typed

    def sibling(self, role: str) -> Path:
        """A hidden neighbour: the store's lock, or its next or last version while it grows."""
        return self.folder.with_name(f".{self.folder.name}.{role}")

    def holds_anything(self) -> bool:
        return self.folder.exists() and (not self.folder.is_dir() or any(self.folder.iterdir()))

    def exists(self) -> bool:
        """Also between the two renames that swap in a larger version."""
        return self.holds_anything() or self.sibling("old").exists()
