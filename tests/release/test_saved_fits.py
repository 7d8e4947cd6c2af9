"""Every model's fit, as a release saved it, gives that release's answers."""

import json

import pytest

from ladderline import load_fit
from tests.release import fits, samples
from tests.release.compare import differences
from tests.release.installed import FIRST, VERSIONS, frozen


@pytest.fixture(scope="module")
def folder(commit, writer, tmp_path_factory):
    if writer is None:
        return frozen(commit) / "fits"
    samples.write_fits(writer, written := tmp_path_factory.mktemp("release") / "fits")
    return written


SAVED = [(commit, model) for commit in VERSIONS for model in fits.MODELS if (commit, model) != (FIRST, "glicko2")]


@pytest.mark.parametrize(("commit", "model"), SAVED, indirect=["commit"])
def test_a_saved_fit_opens_whole_and_can_be_saved_again(folder, model, tmp_path):
    expected = json.loads((folder / f"{model}.json").read_text())
    opened = load_fit(folder / f"{model}.npz")
    opened.save(tmp_path / "again.npz")
    for fit in (opened, load_fit(tmp_path / "again.npz")):
        assert list(differences(fits.answers(fit), expected, lambda _: 1e-6)) == []
