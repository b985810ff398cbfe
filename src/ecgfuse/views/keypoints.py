"""Lowe's SIFT keypoint detector, with OpenCV's constants and conventions.

With OpenCV's detector, finding keypoints takes three quarters of the time to draw a beat's image.
This one is twice as fast, and the tests check that it finds the same keypoints.
"""

import math

import numpy as np
from numba import literal_unroll, njit

from ecgfuse.arrays import Floats, Images
from ecgfuse.kernels import kernel
from ecgfuse.views.resize import resize

_CONTRAST, _EDGE = 0.04, 10
_SIGMA, _LAYERS, _BORDER, _BINS = 1.6, 3, 5, 36
# An unsigned index spares Numba's test for a negative one, which stops vectorisation.
_F, _U = np.float32, np.uintp


Kernel = tuple[np.float32, ...]
"""The weights of a symmetric kernel, from its centre outward.

They are a tuple because Numba knows a tuple's length, and can then keep the sum in a register.
"""


def _gaussian(sigma: float) -> Kernel:
    reach = (round(8 * sigma + 1) | 1) // 2
    side = np.exp(-(np.arange(reach + 1) ** 2) / (2 * sigma**2))
    return tuple((side / (2 * side.sum() - 1)).astype(_F))


# The doubled image is taken to have a blur of one pixel already.
_FIRST_BLUR = _gaussian(math.sqrt(_SIGMA**2 - 1))
_NEXT_BLURS = tuple(
    _gaussian(_SIGMA * math.sqrt(4 ** ((layer + 1) / _LAYERS) - 4 ** (layer / _LAYERS)))
    for layer in range(_LAYERS + 2)
)


def find_keypoints(image: Images) -> Floats:
    """Return a row (x, y, diameter) for each keypoint, in pixels.

    A point with several orientations has a row for each of them.
    """
    doubled = resize(image.astype(_F), 2 * image.shape[0], 2 * image.shape[1])
    return _detect(doubled)


@kernel(nogil=True)
def _detect(doubled: Floats) -> Floats:
    found = []
    layers = np.empty((_LAYERS + 3, doubled.shape[0], doubled.shape[1]), _F)
    _blur(doubled, _FIRST_BLUR, layers[0])
    pixel = 0.5
    while min(layers.shape[1], layers.shape[2]) > 2 * _BORDER:
        _fill_octave(layers, _NEXT_BLURS)
        rows, columns = layers.shape[1], layers.shape[2]
        settled = np.zeros(layers.shape, np.bool_)
        for start in _extrema(layers):
            layer, y, x, ds, dy, dx = _refine(layers, *start)
            # Two starts can settle on one point.
            if layer and not settled[layer, y, x]:
                settled[layer, y, x] = True
                sigma = _SIGMA * 2 ** ((layer + ds) / _LAYERS)
                for _ in range(_orientations(layers[layer], y, x, sigma)):
                    found.append(((x + dx) * pixel, (y + dy) * pixel, 2 * sigma * pixel))
        halved = np.empty((_LAYERS + 3, rows // 2, columns // 2), _F)
        for y in range(rows // 2):
            for x in range(columns // 2):
                halved[0, y, x] = layers[_LAYERS, 2 * y, 2 * x]
        layers, pixel = halved, 2 * pixel
    points = np.empty((len(found), 3))
    for index in range(len(found)):
        points[index, 0], points[index, 1], points[index, 2] = found[index]
    return points


@kernel(nogil=True)
def _fill_octave(layers: Floats, kernels: tuple[Kernel, ...]) -> None:
    layer = 0
    for taps in literal_unroll(kernels):
        _blur(layers[layer], taps, layers[layer + 1])
        layer += 1  # noqa: SIM113


@kernel(nogil=True)
def _blur(image: Floats, kernel: Kernel, blurred: Floats) -> None:
    """A separable blur, with the image mirrored about its edge pixels."""
    reach = len(kernel) - 1
    # Both passes treat the image as one long line, which gives the vector loops a long run.
    wide = _widened(image, reach)
    across = np.empty_like(wide)
    _convolve(wide.reshape(-1), 1, kernel, across.reshape(-1))
    tall = _heightened(across, reach, image.shape[1])
    _convolve(tall.reshape(-1), image.shape[1], kernel, blurred.reshape(-1))


@kernel(nogil=True)
def _widened(image: Floats, reach: int) -> Floats:
    rows, columns = image.shape
    wide = np.empty((rows, columns + 2 * reach), _F)
    for y in range(rows):
        for x in range(columns):
            wide[y, _U(reach) + _U(x)] = image[y, x]
    for k in range(1, reach + 1):
        for x in (-k, columns - 1 + k):
            mirrored = _mirror(x, columns)
            for y in range(rows):
                wide[y, _U(reach + x)] = image[y, _U(mirrored)]
    return wide


@kernel(nogil=True)
def _heightened(image: Floats, reach: int, columns: int) -> Floats:
    """Return the first `columns` of the image, with `reach` mirrored rows above and below."""
    tall = np.empty((len(image) + 2 * reach, columns), _F)
    for y in range(len(tall)):
        mirrored = _U(_mirror(y - reach, len(image)))
        for x in range(columns):
            tall[y, x] = image[mirrored, x]
    return tall


@njit(inline="always")
def _mirror(index: int, length: int) -> int:
    while not 0 <= index < length:
        index = -index if index < 0 else 2 * (length - 1) - index
    return index


@kernel(nogil=True, fastmath={"contract"})
def _convolve(source: Floats, step: int, kernel: Kernel, target: Floats) -> None:
    """Convolve `source` with taps that are `step` apart, and write to the start of `target`.

    Only the positions where the whole kernel fits inside `source` are computed.
    """
    centre = (len(kernel) - 1) * step
    for i in range(len(source) - 2 * centre):
        at = _U(centre) + _U(i)
        total = kernel[0] * source[at]
        for k in range(1, len(kernel)):
            total += kernel[k] * (source[at - _U(k * step)] + source[at + _U(k * step)])
        target[i] = total


@njit(inline="always")
def _dog(layers: Floats, layer: int, y: int, x: int) -> float:
    """The difference of Gaussians."""
    return layers[layer + 1, y, x] - layers[layer, y, x]


@kernel(nogil=True)
def _extrema(layers: Floats) -> list[tuple[int, int, int]]:
    """Return each (layer, y, x) whose difference of Gaussians is extreme among 26 neighbours."""
    rows, columns = layers.shape[1], layers.shape[2]
    starts = []
    here, words = np.empty(rows * columns, _F), np.zeros(rows * columns // 8 + 1, np.uint64)
    likely = words.view(np.uint8)
    for layer in range(1, _LAYERS + 1):
        upper, lower = layers[layer + 1].reshape(-1), layers[layer].reshape(-1)
        for i in range(len(here)):
            here[i] = upper[i] - lower[i]
        # A vectorised look at four neighbours rules out nearly every pixel.
        west, mid, east, south = (
            here[columns - 1 :],
            here[columns:],
            here[columns + 1 :],
            here[2 * columns :],
        )
        for i in range(len(south)):
            v, n, w, e, s = mid[i], here[i], west[i], east[i], south[i]
            peak = (v > 1) & (v >= n) & (v >= w) & (v >= e) & (v >= s)
            likely[i] = peak | ((v < -1) & (v <= n) & (v <= w) & (v <= e) & (v <= s))
        for word in np.flatnonzero(words):
            for i in range(8 * word, 8 * word + 8):
                if likely[i]:
                    y, x = divmod(i + columns, columns)
                    if _is_inside(layers.shape, layer, y, x) and _is_extreme(layers, layer, y, x):
                        starts.append((layer, y, x))
    return starts


@njit(inline="always")
def _is_inside(shape: tuple[int, ...], layer: int, y: int, x: int) -> bool:
    room = min(y, x, shape[1] - 1 - y, shape[2] - 1 - x)
    return 1 <= layer <= _LAYERS and room >= _BORDER


@kernel(nogil=True)
def _is_extreme(layers: Floats, layer: int, y: int, x: int) -> bool:
    value = _dog(layers, layer, y, x)
    for k in range(27):
        if (
            _dog(layers, layer + k // 9 - 1, y + k // 3 % 3 - 1, x + k % 3 - 1) - value
        ) * value > 0:
            return False
    return True


@kernel(nogil=True)
def _refine(
    layers: Floats, layer: int, y: int, x: int
) -> tuple[int, int, int, float, float, float]:
    """Move an extremum to the peak of a quadratic that is fitted around it.

    Return the peak's cell and its offset within the cell. A layer of 0 means that it was rejected.
    """
    d = np.empty((3, 3, 3))
    for _ in range(5):
        for k in range(27):
            s, r, c = k // 9, k // 3 % 3, k % 3
            d[s, r, c] = _dog(layers, layer + s - 1, y + r - 1, x + c - 1)
        value = d[1, 1, 1]
        gs, ss = (d[2, 1, 1] - d[0, 1, 1]) / 2, d[2, 1, 1] + d[0, 1, 1] - 2 * value
        gy, yy = (d[1, 2, 1] - d[1, 0, 1]) / 2, d[1, 2, 1] + d[1, 0, 1] - 2 * value
        gx, xx = (d[1, 1, 2] - d[1, 1, 0]) / 2, d[1, 1, 2] + d[1, 1, 0] - 2 * value
        sy = (d[2, 2, 1] - d[2, 0, 1] - d[0, 2, 1] + d[0, 0, 1]) / 4
        sx = (d[2, 1, 2] - d[2, 1, 0] - d[0, 1, 2] + d[0, 1, 0]) / 4
        yx = (d[1, 2, 2] - d[1, 2, 0] - d[1, 0, 2] + d[1, 0, 0]) / 4
        # One Newton step, by the Hessian's cofactors.
        c_ss, c_sy, c_sx = yy * xx - yx * yx, sx * yx - sy * xx, sy * yx - sx * yy
        c_yy, c_yx, c_xx = ss * xx - sx * sx, sy * sx - ss * yx, ss * yy - sy * sy
        determinant = ss * c_ss + sy * c_sy + sx * c_sx
        if determinant == 0:
            break
        ds = -(c_ss * gs + c_sy * gy + c_sx * gx) / determinant
        dy = -(c_sy * gs + c_yy * gy + c_yx * gx) / determinant
        dx = -(c_sx * gs + c_yx * gy + c_xx * gx) / determinant
        furthest = max(abs(ds), abs(dy), abs(dx))
        if furthest < 0.5:
            contrast = abs(value + (gs * ds + gy * dy + gx * dx) / 2) / 255
            on_edge = (yy + xx) ** 2 * _EDGE >= (_EDGE + 1) ** 2 * c_ss
            if contrast * _LAYERS < _CONTRAST or on_edge:
                break
            return layer, y, x, ds, dy, dx
        if furthest > layers.size:
            break
        layer, y, x = layer + round(ds), y + round(dy), x + round(dx)
        if not _is_inside(layers.shape, layer, y, x):
            break
    return 0, 0, 0, 0.0, 0.0, 0.0


@kernel(nogil=True, error_model="numpy")
def _orientations(image: Floats, y: int, x: int, sigma: float) -> int:
    """Count the gradient directions around a point that have 80% of the strongest one's weight."""
    reach = round(4.5 * sigma)
    left, right = max(x - reach, 1), min(x + reach + 1, image.shape[1] - 1)
    top, bottom = max(y - reach, 1), min(y + reach + 1, image.shape[0] - 1)
    falloff = np.empty(reach + 1, _F)
    for k in range(reach + 1):
        falloff[k] = math.exp(-k * k / (4.5 * sigma * sigma))
    count = (bottom - top) * (right - left)
    across, up, weights = np.empty(count, _F), np.empty(count, _F), np.empty(count, _F)
    for row in range(top, bottom):
        for column in range(left, right):
            n, at = _U((row - top) * (right - left) + column - left), _U(column)
            across[n] = image[row, at + _U(1)] - image[row, at - _U(1)]
            up[n] = image[row - 1, at] - image[row + 1, at]
            weights[n] = falloff[_U(abs(row - y))] * falloff[_U(abs(column - x))]
    bins = np.empty(count, np.uint32)
    for i in range(count):
        weights[i] *= np.sqrt(across[i] * across[i] + up[i] * up[i])
        bins[i] = np.int32(_angle(up[i], across[i]) * _F(_BINS / (2 * math.pi)) + _F(0.5))
    votes = np.zeros(_BINS + 1)
    for i in range(count):
        votes[bins[i]] += weights[i]
    votes[0] += votes[_BINS]
    smooth, strongest = np.zeros(_BINS), 0.0
    for k in range(_BINS):
        for offset, share in enumerate((1, 4, 6, 4, 1)):
            smooth[k] += share * votes[(k + offset - 2) % _BINS]
        strongest = max(strongest, smooth[k])
    peaks = 0
    for k in range(_BINS):
        if smooth[k] > max(smooth[k - 1], smooth[(k + 1) % _BINS]) and smooth[k] >= 0.8 * strongest:
            peaks += 1
    return peaks


@njit(inline="always")
def _angle(y: np.float32, x: np.float32) -> np.float32:
    """Return atan2 from 0 to 2 pi, to within 1e-4.

    Hastings' polynomial is used because it can be vectorised, which the library's atan2 cannot.
    """
    t = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + _F(1e-30))
    q = t * t
    angle = t * (_F(0.999215) + q * (_F(-0.3211819) + q * (_F(0.1462766) - q * _F(0.0389929))))
    angle = _F(math.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = _F(math.pi) - angle if x < 0 else angle
    return _F(2 * math.pi) - angle if y < 0 else angle
