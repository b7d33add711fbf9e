"""The guard before every write: what an output may replace, and what it may not."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gridpcb.core import files
from gridpcb.core.errors import InputError
from gridpcb.core.geopackage import refuse_losing_contents


@dataclass(frozen=True, kw_only=True)
class SideFile:
    """A file that goes beside an output. The user never named it, so it may replace only one of ours."""

    path: Path
    is_our_text: Callable[[str], bool]
    is_certain: bool = True  # False if only writing shows whether there is one

    @property
    def is_users_own(self) -> bool:
        if not os.path.lexists(self.path):
            return False
        is_readable = self.path.is_file() and os.access(self.path, os.R_OK)
        if not is_readable:
            return True
        return not self.is_our_text(self.path.read_text(encoding="utf-8", errors="replace"))


@dataclass(frozen=True, kw_only=True)
class Output:
    """A file or folder that is to be written. ``check`` it before the work; ``replacing`` checks it again."""

    path: Path  # as ``files.resolved`` gives it
    read: tuple[Path, ...]  # every file that the content was made from
    is_folder: bool = False
    beside: tuple[SideFile, ...] = ()
    layers: Mapping[str, str] = field(default_factory=dict)  # what it may replace in a GeoPackage

    def check(self) -> None:
        with files.explaining_failure(self.path):
            self._refuse_replacing_inputs()
            self._refuse_other_kind()
            refuse_losing_contents(self.path, self.layers)
            for side in self.beside:
                if side.is_certain and side.is_users_own:
                    raise self._foreign(side.path)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Give a temporary path. What is written there, or beside it, moves into place once the block has finished."""
        self.check()
        if self.is_folder:
            with files.replacing_folder(self.path) as folder:
                yield folder
            return
        with files.replacing(self.path) as temporary:
            yield temporary
            self.check()  # writing may have taken hours
            self._refuse_foreign_neighbours(temporary)

    def _refuse_replacing_inputs(self) -> None:
        replaced = [self.path, *(side.path for side in self.beside)]
        if self.is_folder:
            replaced += [self.path / name for name in files.written_before(self.path)]
        identities = {_identity(path) for path in replaced} - {None}
        for source in self.read:
            if _identity(source) in identities:
                raise InputError(f"The output {self.path} would replace the input {source}. Choose another name.")

    def _refuse_other_kind(self) -> None:
        path = self.path
        if not path.exists():
            return
        if self.is_folder and not path.is_dir():
            raise InputError(f"The output {path} is a file, and this format writes many. Give a folder name.")
        if not self.is_folder and not path.is_file():
            raise InputError(
                f"The output {path} is a folder or a device, and one file is to be written. Give a file name."
            )

    def _refuse_foreign_neighbours(self, temporary: Path) -> None:
        """A library may write a file that no format declares."""
        replaceable = [self.path, *(side.path for side in self.beside if not side.is_users_own)]
        for file in temporary.parent.iterdir():
            target = self.path.with_name(file.name)
            if os.path.lexists(target) and target not in replaceable:
                raise self._foreign(target)

    def _foreign(self, side: Path) -> InputError:
        return InputError(
            f"Writing {self.path} would replace {side} beside it, which gridpcb did not write or which has been "
            "edited. Move that file, or choose another name."
        )


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of a file, whatever their links or letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
