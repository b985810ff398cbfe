from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from stored import store_recordings

from ecgfuse import EcgfuseError, render
from ecgfuse.formats import picture
from ecgfuse.formats.picture import is_picture, read_picture
from ecgfuse.inputs import PICTURES
from ecgfuse.pipeline import denoise, rhythm, segment
from ecgfuse.pipeline import render as render_stage
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import Window
from ecgfuse.store import open_array
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.views import Binary, Grayscale, Picture, Trace

RED = Image.new("RGB", (5, 3), (255, 0, 0))
DEEP = Image.fromarray(np.full((3, 5), 100 * 257, np.uint16))


@pytest.mark.parametrize(
    ("image", "name", "saving", "colour"),
    [
        (RED.quantize(), "a.png", {}, (255, 0, 0)),
        (RED.quantize(), "a.png", {"transparency": 0}, (255, 255, 255)),
        (RED.convert("CMYK"), "a.JPG", {}, (255, 0, 0)),
        (Image.new("1", (5, 3), 1), "a.png", {}, (255, 255, 255)),
        (Image.new("RGBA", (5, 3), (0, 0, 255, 51)), "a.png", {}, (204, 204, 255)),
        (Image.new("LA", (5, 3), (0, 0)), "a.png", {}, (255, 255, 255)),
        (DEEP, "a.png", {}, (100, 100, 100)),
        (DEEP, "a.png", {"transparency": 100 * 257}, (255, 255, 255)),
        (RED, "named-wrongly.jpg", {"format": "PNG"}, (255, 0, 0)),
        (RED, "no-suffix", {"format": "JPEG"}, (255, 0, 0)),
    ],
)
def test_every_mode_becomes_rgb_over_white(tmp_path, image, name, saving, colour):
    image.save(tmp_path / name, **saving)
    assert is_picture(tmp_path / name)
    pixels = read_picture(tmp_path / name)
    assert (pixels.shape, pixels.dtype) == ((3, 5, 3), np.uint8)
    assert np.abs(pixels - np.array(colour)).max() <= 2


def test_a_photo_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    white_on_left = np.tile(np.repeat(np.uint8([255, 0]), 16), (16, 1))
    Image.fromarray(white_on_left).save(tmp_path / "a.jpg", exif=exif)
    pixels = read_picture(tmp_path / "a.jpg")
    assert pixels.shape == (32, 16, 3)
    assert pixels[:16].min() > 250 > 5 > pixels[16:].max()


def test_a_bad_file_is_refused_by_name(tmp_path, monkeypatch):
    file = tmp_path / "a.png"
    with pytest.raises(EcgfuseError, match=r"a\.png does not exist"):
        read_picture(file)
    Image.effect_noise((64, 64), 50).save(file)
    whole = file.read_bytes()
    monkeypatch.setattr(picture, "_MOST_PIXELS", 64 * 64)
    for content, cause in [(b"", "neither"), (whole[:20], "damaged"), (whole[:-900], "damaged")]:
        file.write_bytes(content)
        with pytest.raises(EcgfuseError, match=rf"a\.png is {cause}"):
            read_picture(file)
    Image.new("L", (65, 64)).save(file)
    with pytest.raises(EcgfuseError, match="million pixels"):
        read_picture(file)


def test_the_three_views_of_a_picture():
    halves = np.zeros((8, 8, 3), np.uint8)
    halves[:, 4:, 1] = 255
    np.testing.assert_array_equal(Picture(size=8).render_pictures([halves]), halves[None])
    assert Grayscale(size=8).render_pictures([halves])[0, 0, 3:5, 0].tolist() == [0, 150]
    assert Binary(size=8).render_pictures([halves])[0, 0, 3:5, 0].tolist() == [0, 255]
    assert not Binary(size=8, threshold=151).render_pictures([halves]).any()
    with pytest.raises(EcgfuseError, match="source to luminance"):
        Binary(source="magnitude").render_pictures([halves])
    with pytest.raises(EcgfuseError, match="the data are signals"):
        render(np.zeros(99), 100, "image")


def test_pictures_of_any_size_pass_through_the_stages(tmp_path):
    views = {"image": Picture(size=(8, 12)), "binary": Binary(size=8), "trace": Trace()}
    params = SimpleNamespace(denoise=DenoiseOptions(), segment=Window(), views=views)
    study = Study(params, tmp_path, tmp_path)
    random = np.random.default_rng(0)
    pictures = [random.integers(0, 256, (*s, 3), np.uint8) for s in [(1, 1), (40, 9), (20, 70)]]
    files = []
    for pixels in pictures:
        Image.fromarray(pixels).save(tmp_path / "a.png")
        files.append(PICTURES.load(tmp_path / "a.png")[0])
    named = dict(zip("abc", files, strict=True))
    store_recordings(study.recordings, named, 1, input="pictures", leads=["image"])
    for stage in (denoise, segment, rhythm):
        stage.run(study)
    cohort = open_cohort(study)
    assert cohort.table["recording"].tolist() == [*"abc"]
    for row, file in zip(
        [2, 0, 1], cohort.windows(np.array([[2], [0], [1]])).segments, strict=True
    ):
        np.testing.assert_array_equal(PICTURES.pixels(file), pictures[row])
    for name in ("image", "binary"):
        render_stage.run(study, name)
        stored = open_array(study.view(name), "values")[:]
        np.testing.assert_array_equal(stored, views[name].render_pictures(pictures))
    with pytest.raises(EcgfuseError, match=r"views\.trace: .* the data are pictures"):
        render_stage.run(study, "trace")
