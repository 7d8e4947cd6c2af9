"""Every model's fit, as the release saved it, gives the release's answers."""

import json

import pytest

from ladderline import load_fit
from tests.release import fits, samples
from tests.release.compare import differences


@pytest.fixture(scope="module")
def folder(writer, tmp_path_factory):
    if writer is None:
        return samples.STORED / "fits"
    samples.write_fits(writer, written := tmp_path_factory.mktemp("release") / "fits")
    return written


@pytest.mark.parametrize("model", fits.MODELS)
def test_a_saved_fit_opens_whole_and_can_be_saved_again(folder, model, tmp_path):
    expected = json.loads((folder / f"{model}.json").read_text())
    opened = load_fit(folder / f"{model}.npz")
    opened.save(tmp_path / "again.npz")
    for fit in (opened, load_fit(tmp_path / "again.npz")):
        assert list(differences(fits.answers(fit), expected, lambda _: 1e-6)) == []
