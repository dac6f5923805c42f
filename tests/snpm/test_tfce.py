"""TFCE by way of a design file."""

import json

import numpy as np
import pytest
from studies import image, make_study, numbers
from tfce_oracle import slow_tfce, voxels_touching

from rapidpt_snpm import InputError, Tfce, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.runtime import budget
from rapidpt_snpm.snpm.stored import read_folder

SHAPE = (5, 4, 4)
SMOOTHED = {"group": None, "variance_smoothing": 6}


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study", scans=12, shape=SHAPE)


def without_tfce(found):
    return {name: digest for name, digest in found.items() if "TFCE" not in name}


def test_snpms_files_are_the_same_with_it_and_a_later_run_leaves_none_of_its_own(study):
    run(study.design(cluster_threshold=0.01), tfce=Tfce(uncorrected=True))
    with_it = numbers(study.out)
    assert len(with_it) - len(without_tfce(with_it)) == 2 * 2 * 4 + 1
    assert not (study.out / ".rapidpt").exists()
    assert run(study.cfg).tfce is None
    assert numbers(study.out) == without_tfce(with_it)
    assert read_folder(study.out).result.tfce is None


@pytest.mark.parametrize("options", [{"covariates": "age"}, SMOOTHED])
def test_the_maps_hold_the_enhanced_statistic_and_are_read_back(study, options):
    result = run(study.design(**options), tfce=Tfce(e=0.7, h=1.5, connectivity=18, uncorrected=True))
    touching = voxels_touching(np.array(np.unravel_index(range(80), SHAPE, order="F")), 18)
    expected = slow_tfce(result.t, touching, weights=3 * 4 * 5, e=0.7, h=1.5)
    np.testing.assert_allclose(image(study.out / "snpmTFCE+.img"), expected, rtol=1e-12)
    np.testing.assert_allclose(image(study.out / "snpmTFCE-.img"), -expected, rtol=1e-12)

    stored = read_folder(study.out).result
    assert stored.tfce.parameters == result.tfce.parameters
    assert stored.tfce.folder == result.tfce.folder == study.out
    for sign, tail, read in [("+", result, stored), ("-", result.negative, stored.negative)]:
        for stem, name in [("lP_FWE", "p_fwe"), ("lP", "p_uncorrected"), ("lP_FDR", "p_fdr")]:
            assert np.array_equal(getattr(read.tfce, name), getattr(tail.tfce, name))
            np.testing.assert_allclose(10 ** -image(study.out / f"{stem}_TFCE{sign}.img"), getattr(tail.tfce, name))


def test_a_pseudo_ts_maxima_are_those_of_the_flipped_scans(study):
    """With E = 0 and H = 0, a voxel's TFCE is its statistic."""
    result = run(study.design(**SMOOTHED), tfce=Tfce(e=0, h=0))
    np.testing.assert_allclose(result.tfce.max_t, result.max_t.clip(min=0), rtol=1e-9)


def test_uncorrected_p_must_be_asked_for(study):
    tfce = run(study.design(group="site"), tfce=True).tfce
    assert set(tfce.images) == {"t", "p_fwe"}
    assert sorted(path.name for path in study.out.glob("*TFCE*.img")) == ["lP_FWE_TFCE+.img", "snpmTFCE+.img"]
    for result in (tfce, read_folder(study.out).result.tfce):
        for name in ("p_uncorrected", "p_fdr"):
            with pytest.raises(InputError, match="--tfce-uncorrected"):
                result.image(name)


@pytest.mark.parametrize(("options", "uncorrected"), [({}, False), ({"group": "site"}, True), (SMOOTHED, False)])
def test_threads_streaming_and_resuming_give_the_same_bits(study, monkeypatch, options, uncorrected):
    tfce = Tfce(uncorrected=uncorrected)
    run(study.design(**options), tfce=tfce, threads=1)

    def stop_late(stage, share):
        if stage == "Relabelling" and share > 0.6:
            raise KeyboardInterrupt

    again = study.folder / "again"
    with pytest.raises(KeyboardInterrupt):
        run(study.cfg, again, tfce=tfce, threads=3, checkpoint_seconds=0, progress=stop_late)
    monkeypatch.setattr(budget, "BUFFER_BYTES", -(2**40))  # no room for the scans
    monkeypatch.setattr(budget, "_PROGRAM", 2**40)
    monkeypatch.setattr(budget, "_MOST_IMAGES", 5)
    monkeypatch.setattr(budget, "_MOST_ENTRIES", budget._FEWEST_ENTRIES)
    record = run(study.cfg, again, tfce=tfce, threads=2).record
    assert record["streamed"]
    assert 0.6 < record["resumed_at"] < 1
    assert numbers(again) == numbers(study.out)


def test_a_checkpoint_of_other_settings_is_not_used(study):
    def stop_late(stage, share):
        if stage == "Relabelling" and share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study.design(), tfce=Tfce(h=1), checkpoint_seconds=0, progress=stop_late)
    resumed = run(study.cfg, tfce=True)
    assert np.array_equal(resumed.tfce.max_t, run(study.cfg, study.folder / "fresh", tfce=True).tfce.max_t)


def test_the_flags_and_the_designs_own_choice(study, capsys):
    study.design()
    study.edit(RapidPTTFCE=1.0)

    def recorded(*flags):
        assert main(["run", str(study.cfg), *flags]) == 0
        return json.loads((study.out / "rapidpt.json").read_text()).get("tfce")

    assert recorded("--no-tfce") is None
    assert "TFCE" not in capsys.readouterr().out
    threshold = recorded()["fwe_threshold"][0]
    printed = capsys.readouterr().out
    assert f"TFCE > {threshold:.4f}" in printed
    assert f"rapidpt-snpm report {study.out} --inference tfce" in printed
    study.edit(RapidPTTFCE=0.0)
    assert recorded() is None
    settings = recorded("--tfce-e", "1", "--tfce-h", "0", "--tfce-connectivity", "26", "--tfce-uncorrected")
    assert [settings[name] for name in ("e", "h", "connectivity", "uncorrected")] == [{"volume": 1}, 0, 26, True]
    assert main(["run", str(study.cfg), "--no-tfce", "--tfce-h", "0"]) == 2
    assert "contradict" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"), [({"tfce": "yes"}, "tfce must be"), ({"tfce": True, "method": "published"}, "TFCE")]
)
def test_refusals(study, options, message):
    with pytest.raises(InputError, match=message):
        run(study.design(), **options)
