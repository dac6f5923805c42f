"""Find images whose stored paths may belong to another computer."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ..base.errors import InputError

_Parts = tuple[str, ...]
_LEVELS_ABOVE = 3  # folders above the design file in which a moved study is sought


class Finder:
    """One rule serves all scans: the same leading folders give way to the same new folder.

    What tells two stored paths apart is kept, so scans of the same name are never mixed up.
    """

    def __init__(self, design_folder: Path, data_dir: Path | None) -> None:
        if data_dir is not None and not data_dir.is_dir():
            raise InputError(f"{data_dir} is not a folder.\nGive --data-dir the folder that holds the images.")
        self.home, self.data_dir = design_folder, data_dir
        self._listing = lru_cache(maxsize=None)(_listing)

    def scans(self, names: Sequence[str]) -> list[Path]:
        distinct = list(dict.fromkeys(names))
        found = self._find(distinct, [self.data_dir] if self.data_dir else None)
        for name, path in zip(distinct, found, strict=True):
            if path is None:
                raise self._missing(f"scan {names.index(name) + 1} of {len(names)}", name, self.data_dir)
        return [path for path in map(dict(zip(distinct, found, strict=True)).get, names) if path]

    def mask(self, name: str, first_scan: str, first_path: Path) -> Path:
        """Under `data_dir`, or where the way from the first scan to the mask now leads, or as a scan is sought."""
        mask, scan = split_path(name), split_path(first_scan)
        shared = _shared_folders([mask, scan])
        beside = first_path.parents[min(len(scan) - shared, len(first_path.parents)) - 1]
        under = self._find([name], [self.data_dir])[0] if self.data_dir else None
        if path := under or self.under(beside, mask[shared:]) or self._find([name], None)[0]:
            return path
        raise self._missing("the mask", name, self.data_dir)

    def _missing(self, what: str, name: str, data_dir: Path | None) -> InputError:
        leaf = split_path(name)[-1]
        folder = name[: -len(leaf)].rstrip("/\\")
        if data_dir:
            return InputError(
                f"{what}, {name}, is not under {data_dir}.\nPut it there, keeping any folders that tell scans apart."
            )
        return InputError(
            f"{what}, {leaf}, is not {f'in {folder} or ' if folder else ''}beside the design file.\n"
            "If the images were moved, give their folder with --data-dir."
        )

    def _find(self, names: list[str], roots: list[Path] | None) -> list[Path | None]:
        """The first rule that finds all the files, or else the one that finds most."""
        best: list[Path | None] = [None] * len(names)
        if roots is None:
            best = [self.literal(name) for name in names]
        paths = [split_path(name) for name in names]
        shared = _shared_folders(paths)
        near, far = roots or [self.home, self.home.parent], [] if roots else self.home.parents[1:_LEVELS_ABOVE]
        rules = [
            (root, [parts[dropped:] for parts in paths])
            for dropped in range(shared + 1)
            for root in (*near, *far)
            if root in near or max(map(len, paths)) - dropped > 1
        ]
        # Scans from several folders may have been gathered into one.
        for kept in range(max(map(len, paths)) - shared - 1, 0, -1):
            if len({tuple(part.casefold() for part in parts[-kept:]) for parts in paths}) == len(set(paths)):
                rules.append((near[0], [parts[-kept:] for parts in paths]))
        for root, tails in rules:
            if all(best):
                break
            found = [self.under(root, tail) for tail in tails]
            if found.count(None) < best.count(None):
                best = found
        return best

    def literal(self, name: str) -> Path | None:
        return _file(self.home / name)

    def under(self, folder: Path, parts: _Parts) -> Path | None:
        """Letter case may differ, as it may on Windows."""
        for part in parts:
            names = self._listing(folder)
            spellings = names.get(part.casefold()) or names.get(f"{part}.gz".casefold(), [])
            if part != ".." and part not in spellings and len(spellings) != 1:
                return None
            folder /= part if part in (*spellings, "..") else spellings[0]
        return _file(folder)


def split_path(name: str) -> _Parts:
    return tuple(part for part in re.split(r"[/\\]", name) if part not in ("", ".")) or ("",)


def _shared_folders(paths: list[_Parts]) -> int:
    levels = list(zip(*(parts[:-1] for parts in paths), strict=False))
    return next((depth for depth, names in enumerate(levels) if len(set(names)) > 1), len(levels))


def _file(path: Path) -> Path | None:
    return path if os.path.isfile(path) else None


def _listing(folder: Path) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    try:
        for name in os.listdir(folder):
            names.setdefault(name.casefold(), []).append(name)
    except (OSError, ValueError):
        pass
    return names
