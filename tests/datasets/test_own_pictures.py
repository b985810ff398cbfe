"""PNG and JPEG files as a study's data."""

import shutil

import numpy as np
import pages
import pytest
from PIL import Image

from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.formats.picture import decode_picture


@pytest.fixture
def write(tmp_path):
    """Writes pictures and recordings under `own/`, each kind by its suffix."""

    def run(*names):
        for n, name in enumerate(names):
            path = tmp_path / "own" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix == ".csv":
                np.savetxt(path, simulate("SR", 0, n, seconds=2, rate_hz=100).signals[1], "%.3f")
            else:
                Image.new("L", (8 + n, 6), 100).save(path)
        return tmp_path / "own"

    return run


def test_a_table_lists_pictures_with_labels_and_patients(write, ingest):
    own = write("a.png", "b.JPG")
    Image.open(own / "a.png").convert("RGB").save(own / "copy.png")
    (own / "cut.png").write_bytes((own / "a.png").read_bytes()[:40])
    rows = "a.png,x,1 b.JPG,y,2 copy.png,x,3 cut.png,x,4 gone.csv,y,5".replace(" ", "\n")
    (own / "t.csv").write_text(f"image,label,patient\n{rows}")
    result = ingest(name="custom", path="own/t.csv", leads="all")
    assert (result.pictures, result.leads) == (True, ["image"])
    assert list(result.traces["patient"]) == ["1", "2", "3"]
    assert decode_picture(result.signals[1].tobytes(), "b").shape == (6, 9, 3)
    a, b, copy = result.traces["content"]
    assert a == copy != b
    assert "damaged" in result.excluded["cut.png"]


def test_class_folders_may_hold_pictures(write, ingest):
    own = write("AF/1.png", "AF/deep/2.jpeg", "SR/1.png", "SR/.hidden.png", "index.csv")
    (own / "AF" / "loop").symlink_to(own / "AF")
    result = ingest(name="custom", path="own")
    assert result.labels == {"AF/1.png": "AF", "SR/1.png": "SR", "AF/deep/2.jpeg": "AF"}


def test_plots_beside_recordings_are_ignored(write, ingest):
    write("AF/1.csv", "AF/1.png", "SR/1.csv", "plots/all.png")
    result = ingest(name="custom", path="own", rate=100)
    assert (list(result.labels), result.pictures) == (["AF/1.csv", "SR/1.csv"], False)
    assert "2 pictures, such as AF/1.png, are ignored" in result.warnings[0]


@pytest.mark.parametrize("path", ["own", "own/t.csv"])
def test_a_mix_of_pictures_and_recordings_is_refused(write, ingest, path):
    own = write("AF/1.png", "SR/1.csv")
    (own / "t.csv").write_text("file,label\nAF/1.png,AF\nSR/1.csv,SR")
    with pytest.raises(EcgfuseError, match=r"pictures \(AF/1.png\) and recordings \(SR/1.csv\)"):
        ingest(name="custom", path=path, rate=100)


@pytest.mark.slow
def test_pictures_of_paper_are_signals_only_if_they_are_digitised(write, ingest):
    own = write("AF/blank.png", "SR/1.csv", "SR/1.png")
    drawn = Source.of(simulate("SR", 0, 3)).read(TWELVE_LEADS)
    page = pages.lay_out(drawn, pages.Style(pitch_mm=27), 3, 4, (1,))
    Image.fromarray(np.uint8(pages.render(page, 5)[0] * 255)).save(own / "AF" / "page.png")
    shutil.copy(own / "AF" / "page.png", own / "SR" / "copy.png")
    result = ingest(name="custom", path="own", rate=100, digitize=True)
    assert (list(result.labels), result.pictures) == (
        ["SR/1.csv", "AF/page.png", "SR/copy.png"],
        False,
    )
    assert list(result.excluded) == ["AF/blank.png"]
    assert "such as SR/1.png, are ignored" in result.warnings[0]
    recorded, first, copy = result.traces["content"]
    assert first == copy != recorded
    assert np.nanstd(result.signals[1]) == pytest.approx(drawn[1].std(), rel=0.15)

    (own / "SR" / "1.csv").unlink()
    assert ingest(name="custom", path="own").pictures
