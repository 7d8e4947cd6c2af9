import json
from pathlib import Path

import numpy as np
import pytest

from ladderline import InputError, Whr, load_fit
from ladderline.errors import FormatError
from ladderline.models import fit_file
from ladderline.models.registry import MODELS, build_model
from ladderline.simulate import simulate
from tests.engine.pools import pool

FROZEN = Path(__file__).parent.parent / "frozen"


def answers(fit):
    """All that a fit can be asked, as JSON values."""
    names = list(fit.players)
    asked = [fit.params, fit.leaderboard(), [fit.history(name) for name in names], fit.predict(*names[:2], "a")]
    return json.loads(json.dumps(asked, default=str), parse_float=lambda text: round(float(text), 6))


@pytest.mark.parametrize("model", MODELS)
def test_every_models_fit_comes_back_whole(model, tmp_path):
    fit = build_model(model, {}, "1d").fit(simulate(5, 80, 4, draws=0.2, advantage=40).games)
    fit.save(tmp_path / "fit")
    assert answers(load_fit(tmp_path / "fit")) == answers(fit)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


@pytest.mark.parametrize("model", ["glicko", "whr"])
def test_a_fit_saved_in_format_1_still_opens(model):
    assert answers(load_fit(FROZEN / f"fit-1-{model}.npz")) == json.loads((FROZEN / f"fit-1-{model}.json").read_text())


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fit_file, "FORMAT", fit_file.FORMAT + 1)
        Whr().fit(pool()).save(tmp_path / "fit")
    with pytest.raises(FormatError, match="upgrade"):
        load_fit(tmp_path / "fit")


def test_a_file_that_is_no_fit_is_refused(tmp_path):
    (tmp_path / "cut").write_bytes((FROZEN / "fit-1-whr.npz").read_bytes()[:900])
    np.savez(tmp_path / "pickled.npz", ladderline=np.array([{}]))
    for name in ("cut", "pickled.npz"):
        with pytest.raises(FormatError, match="not a saved fit"):
            load_fit(tmp_path / name)
    with pytest.raises(InputError, match="cannot read"):
        load_fit(tmp_path / "absent")
