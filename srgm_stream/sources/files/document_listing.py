"""The documents that one pattern matches, listed again only when a name may have changed."""

import glob
import os
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from srgm_stream.errors import InputError
from srgm_stream.formats.detection import DOCUMENT_SUFFIXES
from srgm_stream.formats.opening import name_of
from srgm_stream.formats.reports.reading import XML_SUFFIXES, may_be_report, reports_in
from srgm_stream.sources.files.listing import Folders, Pattern, relisting_seconds


def names_documents(pattern: str) -> bool:
    """Whether a path or glob is of documents by its name. Others' files are told by content."""
    suffixes = (*DOCUMENT_SUFFIXES, *XML_SUFFIXES, ".gz", "/")
    return pattern.lower().endswith(suffixes) or Path(pattern).expanduser().is_dir()


def root_of(pattern: Pattern) -> Path:
    """The folder that holds all of its matches."""
    path = Path(pattern.path)
    if path.is_dir():
        return path
    if path.exists() or not pattern.glob:
        return path.parent
    return Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))


class DocumentListing:
    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.paths: set[str] = set()
        self.folders = Folders()
        self.problem: str | None = None
        """Why the files could not be listed. `paths` are then those of the last time."""
        self._listed_at: float | None = None

    def refresh(self, due: Iterable[str], now: float) -> bool:
        """Whether the files were listed again."""
        longest = relisting_seconds(0 if self.problem else len(self.paths))
        is_fresh = self._listed_at is not None and abs(now - self._listed_at) < longest
        if is_fresh and not self.folders.changed(due):
            return False
        self._listed_at, self.folders, self.problem = now, Folders(), None
        try:
            self.paths = set(self._matches())
        except (InputError, OSError) as error:
            self.problem = name_of(str(error))
        return True

    def _matches(self) -> list[str]:
        path = Path(self.pattern.path)
        if path.is_dir():
            return self._reports_in(str(path))
        self.folders.add_those_of(self.pattern)
        if path.exists():
            return [str(path)]
        if not self.pattern.glob:
            raise InputError(f"{path}: no such file or folder")
        os.scandir(root_of(self.pattern)).close()  # A glob hides that its folder cannot be read.
        paths = []
        for match in glob.glob(self.pattern.glob, recursive=True):  # noqa: PTH207 (it is absolute)
            paths += self._reports_in(match) if Path(match).is_dir() else [match]
        # Excel keeps a lock file beside an open workbook.
        return [path for path in paths if not Path(path).name.startswith("~$")]

    def _reports_in(self, folder: str) -> list[str]:
        unsure = []
        for parent, folders, files in os.walk(folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            self.folders.add(parent)
            unsure += [f"{parent}/{name}" for name in files if "json" in name.lower()]
        reports = reports_in(folder)
        # JSON is a report or not by its first lines, which may be yet to come.
        for path in set(filter(may_be_report, unsure)).difference(reports):
            self.folders.add(path)
        return reports
