"""From the names that a user gives to checked scans on one grid, with their masks."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from nibabel.spatialimages import SpatialImage

from ..base.arguments import PathLike, as_path, check_flag
from ..base.arrays import Array
from ..base.errors import InputError
from .held import HeldImage, from_array, from_image
from .images import ImageFile
from .locate import FETCH, Finder, is_absolute, is_broken_link, split_path
from .mask import Mask
from .study import SAME_PLACE, Study, is_binary
from .volume import FIRST, Index, Volume, split_index


@dataclass(frozen=True)
class Mention:
    """A scan's name, and where the user gave it."""

    name: str  # "scan.nii", or SPM's "series.nii,3"
    place: str  # such as "row 7" or "scan 3 of 12"
    source: str = ""  # the file or argument that holds that place
    tidied: str = ""  # another spelling, tried if no file has the name itself
    image: SpatialImage | None = None  # given in place of a name

    @property
    def index(self) -> Index | None:
        return split_index(self.tidied or self.name)[1]

    def error(self, cause: str, remedy: str) -> InputError:
        where = f"{self.source}, {self.place}" if self.source else self.place
        return InputError(f"{where}: {cause}.\n{remedy}")


def open_scans(
    names: Sequence[PathLike | SpatialImage | Mention],
    *,
    home: Path,
    data_dir: Path | None = None,
    mask: PathLike | SpatialImage | Array | None = None,
    implicit_mask: bool | None = None,
) -> Study:
    """The scans in the order given. They must all differ, and share one grid.

    Parameters
    ----------
    names
        Paths, or NiBabel images. A 4-D image stands for its volumes in order, if it is given alone or once for each.
    home
        The folder to which names are relative.
    data_dir
        Takes the place of `home`. Absolute paths that lead nowhere are sought under it by their ends.
    mask
        A path, which is sought in the current folder first; a NiBabel image; or an array of the scans' shape.
    implicit_mask
        Whether a zero means that a value is missing. By default it does if all scans are of whole numbers, as in
        SnPM, unless they are binary.
    """
    if implicit_mask is not None:
        check_flag("implicit_mask", implicit_mask)
    if not len(names):
        raise InputError("no scan is named.\nGive the scans' files.")
    mentions = [_mention(name, f"scan {at + 1} of {len(names)}") for at, name in enumerate(names)]
    finder = Finder(data_dir or home, data_dir)
    files = _open_files(mentions, finder)
    if len(files) == 1 and mentions[0].index is None:
        mentions *= files[0].count
        files *= files[0].count
    volumes = _volumes(mentions, files)
    _check_distinct(mentions, files, volumes)
    _check_grid(mentions, volumes)

    warnings = list(dict.fromkeys(warning for file in files for warning in file.warnings))
    explicit = None
    if mask is not None:
        mask_file, index = _mask_file(mask, home, finder, mentions[0], files[0])
        explicit, mask_warnings = choose_mask(mask_file, index)
        warnings += mask_warnings
    study = Study(
        files=files,
        volumes=volumes,
        floors=np.full(len(files), -np.inf),
        nonzero=False,
        mask=explicit,
        warnings=warnings,
    )
    if implicit_mask is None:
        implicit_mask = study.is_whole_numbered and not is_binary(study)
    return replace(study, nonzero=bool(implicit_mask))


def choose_mask(file: ImageFile, index: Index | None) -> tuple[Mask, list[str]]:
    """The volume that is the mask, and any warnings."""
    warnings = list(file.warnings)
    if index is None and file.count > 1:
        warnings.append(
            f"the mask {file.path.name} has {file.count} volumes, and only the first is used. "
            f'To choose one, name it as in "{file.path.name},2".'
        )
    return (file, file.volume(file.number_of(index or FIRST))), warnings


def _mention(given: PathLike | SpatialImage | Mention, place: str) -> Mention:
    if isinstance(given, Mention):
        return given
    if isinstance(given, SpatialImage):
        return Mention("the image", place, image=given)
    as_path(place, given)  # refuses anything else
    return Mention(os.fspath(given), place)


def _open_files(mentions: list[Mention], finder: Finder) -> list[ImageFile]:
    """One a mention. Each is opened once."""
    paths = iter(_find([mention for mention in mentions if mention.image is None], finder))
    opened: dict[Path | int, ImageFile] = {}
    files = []
    for at, mention in enumerate(mentions):
        key: Path | int
        if mention.image is None:
            key = next(paths)
            file = opened.get(key) or ImageFile.open(key)
        else:
            key = id(mention.image)
            file = opened.get(key) or from_image(mention.image, f"image {at + 1}")
        files.append(opened.setdefault(key, file))
    return files


def _find(mentions: list[Mention], finder: Finder) -> list[Path]:
    names = [split_index(mention.name)[0] for mention in mentions]
    found: dict[str, Path | None] = {}
    for name, mention in zip(names, mentions, strict=True):
        if name not in found:
            found[name] = _as_named(name, finder) or _as_named(split_index(mention.tidied)[0], finder)

    absolute = [name for name in found if is_absolute(name)]
    if finder.data_dir and not all(found[name] for name in absolute):
        moved = finder.most(absolute)  # all by one rule, so that no set is made up from two places
        if moved.count(None) < sum(not found[name] for name in absolute):
            found |= zip(absolute, moved, strict=True)

    paths = []
    for name, mention in zip(names, mentions, strict=True):
        path = found[name]
        if path is None:
            raise _no_image(mention, finder)
        paths.append(path)
    return paths


def _as_named(name: str, finder: Finder) -> Path | None:
    name = os.path.expanduser(name)
    return finder.literal(name) or finder.under(finder.home, split_path(name))


def _no_image(mention: Mention, finder: Finder) -> InputError:
    name, _ = split_index(mention.tidied or mention.name)
    if is_broken_link(finder.home / name):
        return mention.error(f'"{name}" is a link to a file that is not there', FETCH)
    if not is_absolute(name):
        remedy = f"Correct the name. It is taken relative to {finder.home}."
    elif finder.data_dir:
        remedy = f"Put it under {finder.data_dir}, keeping any folders that tell scans apart."
    else:
        remedy = "Correct the name. If the images were moved, give their folder with --data-dir."
    return mention.error(f'there is no image "{name}"', remedy)


def _volumes(mentions: list[Mention], files: list[ImageFile]) -> list[Volume]:
    indices = [mention.index for mention in mentions]
    unnumbered = Counter(file.path for file, index in zip(files, indices, strict=True) if index is None)
    taken: Counter[Path] = Counter()
    volumes = []
    for mention, file, index in zip(mentions, files, indices, strict=True):
        if index is not None:
            try:
                number = file.number_of(index)
            except InputError as error:
                cause = str(error).rpartition(".\n")[0]
                raise mention.error(cause, "Correct the number. Volumes are counted from 1.") from error
        elif file.count == 1:
            number = 0
        elif file.count == unnumbered[file.path]:
            number = taken[file.path]
            taken[file.path] += 1
        else:
            raise mention.error(
                f"{file.path.name} has {file.count} volumes, and is named for {unnumbered[file.path]} of the scans",
                f'Give a row for each volume, in their order, or say which is meant, as in "{file.path.name},2".',
            )
        volumes.append(file.volume(number))
    return volumes


def _check_distinct(mentions: list[Mention], files: list[ImageFile], volumes: list[Volume]) -> None:
    identities: dict[Path, object] = {}
    seen: dict[tuple[object, int], int] = {}
    for at, (mention, file, volume) in enumerate(zip(mentions, files, volumes, strict=True)):
        if file.path not in identities:
            identities[file.path] = _identity(file)
        first = seen.setdefault((identities[file.path], volume.number), at)
        if first != at:
            name = mention.tidied or mention.name
            raise mention.error(f'the scan "{name}" is already in {mentions[first].place}', "List each scan once.")


def _identity(file: ImageFile) -> object:
    """Equal for two names of one file."""
    path = file.data_path
    if isinstance(file, HeldImage):
        return path
    target = path.resolve()
    if target != path and "annex" in target.parts:  # git-annex keeps equal files once, such as two empty lesion maps
        return path.parent.resolve() / path.name
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else target


def _check_grid(mentions: list[Mention], volumes: list[Volume]) -> None:
    first = volumes[0]
    for mention, volume in zip(mentions, volumes, strict=True):
        if volume.shape != first.shape or np.abs(volume.mat - first.mat).max() > SAME_PLACE:
            raise mention.error(
                f"{volume.short_name} is not on the grid of {first.short_name}: "
                "its size, origin or orientation differs",
                "Reslice all scans to one grid.",
            )


def _mask_file(
    mask: PathLike | SpatialImage | Array, home: Path, finder: Finder, first_scan: Mention, first_file: ImageFile
) -> tuple[ImageFile, Index | None]:
    if isinstance(mask, SpatialImage):
        return from_image(mask, "mask"), None
    if isinstance(mask, np.ndarray):
        if mask.shape != first_file.shape:
            raise InputError(
                f"mask has the shape {mask.shape}, and the scans {first_file.shape}.\n"
                "Give an array of the scans' shape, or an image."
            )
        return from_array(mask, first_file.mat, "mask"), None
    as_path("mask", mask)  # refuses anything else
    name, index = split_index(os.path.expanduser(mask))
    folders = [Path.cwd(), home, finder.home]
    path = next(filter(None, (finder.literal(str(folder / name)) for folder in folders)), None)
    if path is None and finder.data_dir and is_absolute(name):
        path = finder.moved_with(name, split_index(first_scan.name)[0], first_file.path)
    if path is None:
        raise InputError(f"the mask {name} is neither in the current folder nor in {finder.home}.\nCheck its name.")
    return ImageFile.open(path), index
