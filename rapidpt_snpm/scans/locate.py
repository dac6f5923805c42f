"""Find images whose stored paths may belong to another computer."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from ..base.errors import InputError

_Parts = tuple[str, ...]
_LEVELS_ABOVE = 3  # folders above the design file in which a moved study is sought
FETCH = "Fetch that file, as with datalad get or git annex get."
_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z]:[/\\]")


class Finder:
    """One rule serves all scans: the same leading folders give way to the same new folder.

    What tells two stored paths apart is kept, so two scans never become one file. But a rule goes by names alone:
    whether the files that it finds are the ones that were meant is for the caller to judge.
    """

    def __init__(self, home: Path, data_dir: Path | None) -> None:
        """`home` is the folder of the file that holds the names."""
        if data_dir is not None and not os.path.isdir(data_dir):
            raise InputError(f"{data_dir} is not a folder.\nGive --data-dir the folder that holds the images.")
        self.home = home
        self.data_dir = data_dir
        self._listing = lru_cache(maxsize=None)(_listing)

    def scans(self, names: Sequence[str]) -> Iterator[list[Path]]:
        """The paths by each rule that finds all the scans, the likeliest first. Refuses if there is no such rule."""
        distinct = list(dict.fromkeys(names))
        best: list[Path | None] = [None] * len(distinct)
        for found in self._attempts(distinct, self.data_dir):
            if found.count(None) < best.count(None):
                best = found
            paths = {name: path for name, path in zip(distinct, found, strict=True) if path}
            if len(paths) == len(distinct):
                yield [paths[name] for name in names]
        if None in best:
            name = distinct[best.index(None)]
            raise self.missing(f"scan {names.index(name) + 1} of {len(names)}", name)

    def most(self, names: list[str]) -> list[Path | None]:
        """By the first rule that finds all of some distinct names, or else by the one that finds most."""
        best: list[Path | None] = [None] * len(names)
        for found in self._attempts(names, self.data_dir):
            if found.count(None) < best.count(None):
                best = found
            if None not in best:
                break
        return best

    def namesakes(self, name: str) -> Iterator[Path]:
        """Files of this name under `data_dir`, and then around `home`."""
        for data_dir in dict.fromkeys([self.data_dir, None]):
            for [path] in self._attempts([name], data_dir):
                if path:
                    yield path

    def moved_with(self, name: str, scan_name: str, scan_path: Path) -> Path | None:
        """Where the stored way from a scan to another file leads from that scan's new place."""
        parts, scan_parts = split_path(name), split_path(scan_name)
        shared = _shared_folders([parts, scan_parts])
        levels_up = len(scan_parts) - shared
        if levels_up > len(scan_path.parents):
            return None
        return self.under(scan_path.parents[levels_up - 1], parts[shared:])

    def keeps_its_folders(self, name: str, path: Path) -> bool:
        """Whether `path` is the stored one, or repeats it from a folder that holds `home` downwards.

        If not, a folder of the stored path was passed over, and may have been all that told two sets of scans apart.
        """
        stored = [_plain(part) for part in split_path(name)]
        found = [_plain(part) for part in split_path(str(path))]
        shared = _shared_start([stored[::-1], found[::-1]])
        if shared == len(stored) or path == self.literal(name):
            return True
        return shared > 1 and self.home.is_relative_to(path.parents[shared - 2])

    def missing(self, what: str, name: str) -> InputError:
        leaf = split_path(name)[-1]
        folder = folder_of(name)
        if is_broken_link(self.home / name):
            return InputError(f"{what}, {name}, is a link to a file that is not there.\n{FETCH}")
        if self.data_dir:
            return InputError(
                f"{what}, {name}, is not under {self.data_dir}.\n"
                "Put it there, keeping any folders that tell scans apart."
            )
        return InputError(
            f"{what}, {leaf}, is not {f'in {folder} or ' if folder else ''}beside the design file.\n"
            "If the images were moved, give their folder with --data-dir."
        )

    def literal(self, name: str) -> Path | None:
        return _file(self.home / name)

    def under(self, folder: Path, parts: _Parts) -> Path | None:
        """Letter case may differ, as it may on Windows, and the file may have been compressed or decompressed."""
        for part in parts:
            spellings = self._listing(folder).get(_plain(part), [])
            if part != ".." and part not in spellings:
                is_packed = part.lower().endswith(".gz")
                spellings = [name for name in spellings if name.lower().endswith(".gz") == is_packed] or spellings
                if len(spellings) != 1:
                    return None
                part = spellings[0]
            folder /= part
        return _file(folder)

    def _attempts(self, names: list[str], data_dir: Path | None) -> Iterator[list[Path | None]]:
        """What each rule finds. Without `data_dir`, the first takes the names as they are."""
        if data_dir is None:
            yield [self.literal(name) for name in names]
        paths = [split_path(name) for name in names]
        for root, cut in self._rules(paths, data_dir):
            found: list[Path | None] = []
            owners: dict[Path | None, _Parts] = {}
            for parts in paths:
                path = self.under(root, parts[cut])
                found.append(path if owners.setdefault(path, parts) == parts else None)
            yield found

    def _rules(self, paths: list[_Parts], data_dir: Path | None) -> Iterator[tuple[Path, slice]]:
        """A folder, and the end of each stored path that is sought under it. Longer ends come first."""
        near = [data_dir] if data_dir else [self.home, self.home.parent]
        far = [] if data_dir else self.home.parents[1:_LEVELS_ABOVE]
        shared = _shared_folders(paths)
        longest = max(map(len, paths))
        for dropped in range(shared + 1):
            keeps_a_folder = longest - dropped > 1
            for root in (*near, *far) if keeps_a_folder else near:
                yield root, slice(dropped, None)
        # Scans from several folders may have been gathered into one.
        for kept in range(longest - shared - 1, 0, -1):
            if len({tuple(map(_plain, parts[-kept:])) for parts in paths}) == len(set(paths)):
                yield near[0], slice(-kept, None)


def is_broken_link(path: Path) -> bool:
    return os.path.islink(path) and not os.path.exists(path)


def is_absolute(name: str) -> bool:
    """On any system."""
    return bool(_ABSOLUTE.match(name))


def split_path(name: str) -> _Parts:
    return tuple(part for part in re.split(r"[/\\]", name) if part not in ("", ".")) or ("",)


def folder_of(name: str) -> str:
    """As it is spelt in a path of any system."""
    return name.removesuffix(split_path(name)[-1]).rstrip("/\\")


def _plain(part: str) -> str:
    """Equal for names that differ in letter case, in how accents are stored (as on a Mac), or by compression."""
    return unicodedata.normalize("NFC", part).casefold().removesuffix(".gz")


def _shared_folders(paths: list[_Parts]) -> int:
    return _shared_start([parts[:-1] for parts in paths])


def _shared_start(paths: Sequence[Sequence[str]]) -> int:
    levels = list(zip(*paths, strict=False))
    return next((depth for depth, names in enumerate(levels) if len(set(names)) > 1), len(levels))


def _file(path: Path) -> Path | None:
    """Without any "..". The file itself stays a link if it is one, because its header lies beside the link."""
    if not os.path.isfile(path):
        return None
    return path.parent.resolve() / path.name if ".." in path.parts else path


def _listing(folder: Path) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    try:
        for name in os.listdir(folder):
            names.setdefault(_plain(name), []).append(name)
    except (OSError, ValueError):
        pass
    return names
