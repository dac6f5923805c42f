"""Scans are read in threads and inflated by ISA-L. Neither changes what is read, or what is said of a damaged file."""

import gzip
import importlib
import sys
import threading
import zlib

import numpy as np
import pytest
from studies import make_study, save

from rapidpt_snpm import InputError
from rapidpt_snpm.base import deflate
from rapidpt_snpm.scans.images import ImageFile
from rapidpt_snpm.snpm.design import read_design
from rapidpt_snpm.snpm.study import open_study


def survey(study, threads):
    scans = open_study(read_design(study.cfg), None)
    started = scans.survey(range(scans.size))
    kept = {}

    def keep(scan, raw):
        assert threading.current_thread() is threading.main_thread()
        kept[scan] = raw

    return started.candidates, kept, started.finish(keep, threads).places


@pytest.mark.parametrize("threads", [1, 3])
def test_every_kind_of_file_in_one_study(tmp_path, threads):
    study = make_study(tmp_path, suffix=".nii.gz")
    study.data[0, 0] = study.data[5, :, 0] = study.data[14, :, :, 0] = np.nan
    study.data[:, 4, 4, 4] = 1
    for number in range(8):
        save(study.scan(number), study.data[number])
    for name, numbers in {"series.nii": [8, 12, 10, 14], "series.nii.gz": [15, 9, 13, 11]}.items():
        save(tmp_path / name, np.moveaxis(study.data[numbers], 0, -1))
        for volume, number in enumerate(numbers, 1):
            study.table["scan"][number] = f"{name},{volume}"
    study.design(permutations=10)

    candidates, kept, places = survey(study, threads)
    np.testing.assert_array_equal([kept[scan] for scan in range(16)], study.voxels[:, candidates])
    np.testing.assert_array_equal(places, np.flatnonzero(np.ptp(study.voxels, axis=0) > 0))


def flipped(packed, at):
    return packed[:at] + bytes([packed[at] ^ 0xFF]) + packed[at + 1 :]


DAMAGE = {
    "cut short": lambda packed: packed[:-200],
    "no trailer": lambda packed: packed[:-8],
    "a wrong checksum": lambda packed: flipped(packed, -6),
    "a changed byte": lambda packed: flipped(packed, -1000),
    "an invalid block": lambda packed: gzip.compress(gzip.decompress(packed)[:20_000]) + packed[:3] + bytes(7) + b"\7",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_first_damaged_scan_is_named_and_no_thread_is_left(tmp_path, damage):
    study = make_study(tmp_path, scans=6, shape=(24, 24, 16), suffix=".nii.gz")
    study.design(permutations=10)
    for number in (3, 4):
        study.scan(number).write_bytes(DAMAGE[damage](study.scan(number).read_bytes()))
    before = set(threading.enumerate())
    with pytest.raises(InputError, match=r"s03.nii.gz is cut short, damaged"):
        survey(study, threads=3)
    assert set(threading.enumerate()) <= before


def test_gzip_in_several_members_with_padding(tmp_path):
    """As bgzip writes it, and as a tape archive pads it."""
    values = np.random.default_rng(0).standard_normal((40, 40, 40, 3), np.float32)
    save(tmp_path / "a.nii", values)
    plain = (tmp_path / "a.nii").read_bytes()
    members = [gzip.compress(plain[at : at + 65_000], 1) for at in range(0, len(plain), 65_000)]
    (tmp_path / "a.nii.gz").write_bytes(b"".join(members) + gzip.compress(b"") + bytes(512))
    numbers, span = [2, 0, 1], range(30_001, 64_000)
    found = list(ImageFile.open(tmp_path / "a.nii.gz").raw(numbers, span))
    np.testing.assert_array_equal(found, values.reshape(-1, 3, order="F")[span][:, numbers].T)


def test_zlib_stands_in_and_gives_the_same_checksums(monkeypatch):
    assert deflate.crc32(b"second", deflate.crc32(b"first", 0)) == zlib.crc32(b"firstsecond")
    monkeypatch.setitem(sys.modules, "isal", None)
    without = importlib.util.module_from_spec(deflate.__spec__)
    deflate.__spec__.loader.exec_module(without)
    assert (without.open_gzip, without.crc32) == (gzip.GzipFile, zlib.crc32)
