import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train
from PIL import Image

from ecgfuse import EcgfuseError
from ecgfuse.cli.render import render
from ecgfuse.formats.leads import TWELVE_LEADS


def table(folder, leads):
    signals = np.arange(len(leads)) * beat_train(IRREGULAR_S)[:, None] / 12
    np.savetxt(folder / "a.csv", signals, "%.3f", ",", header=",".join(leads), comments="")
    return folder / "a.csv"


def test_a_page_is_drawn_of_twelve_leads_only(tmp_path, capsys):
    with pytest.raises(EcgfuseError, match="has no lead V6"):
        render(table(tmp_path, TWELVE_LEADS[:11]), view=["page"], out=tmp_path, rate=250)
    render(table(tmp_path, TWELVE_LEADS), view=["page"], out=tmp_path, rate=250)
    assert Image.open(tmp_path / "a-page.png").size == (1620, 960)
    assert "lead I is flat" in capsys.readouterr().err


def test_a_picture_has_its_own_views(tmp_path):
    Image.linear_gradient("L").resize((500, 20)).save(tmp_path / "a.png")
    render(tmp_path / "a.png", out=tmp_path)
    assert np.unique(Image.open(tmp_path / "a-binary.png")).tolist() == [0, 255]
    assert Image.open(tmp_path / "a-grayscale.png").size == (500, 20)
    with pytest.raises(EcgfuseError, match="the data are pictures"):
        render(tmp_path / "a.png", view=["trace"], out=tmp_path)
