"""Web tiles under a map, through contextily. Nothing here runs unless the user asks."""

import hashlib
import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..errors import InputError, warn, without_address
from ..system.files import cache_folder, replacing
from ..system.process import fixed_global_random
from ..version import __version__
from .content.titles import wrapped
from .drawing.style import literal
from .options import Basemap, Box

if TYPE_CHECKING:
    from xyzservices import TileProvider

DEFAULT_PROVIDER = "OpenStreetMap.Mapnik"
TIMEOUT_SECONDS = 10.0
_HEADERS = {"user-agent": f"mdgm-geo/{__version__} (Python package for mapping areal data)"}
_MERCATOR_LIMIT = 85.05
_TILES_ACROSS, _MOST_TILES = 3, 100
# contextily does not pass on a server's own limit. OpenStreetMap asks such clients to keep tiles this long.
LIFETIME_SECONDS = 7 * 24 * 3600
_OUR_NAME = re.compile(r"\.?[0-9a-f]{64}(\.partial-[0-9a-f]{8})?\.npz")


class TileImage(NamedTuple):
    """A mosaic of tiles. `extent` is left, right, bottom and top."""

    image: NDArray[np.uint8]
    extent: tuple[float, float, float, float]


class _NoTiles(Exception):
    """No tiles can be asked for. The message says why."""


def tile_provider(basemap: Basemap) -> "TileProvider | None":
    """Return the provider that `basemap` names, or None for no basemap."""
    source: object = basemap
    if source is None or isinstance(source, bool | np.bool_):
        if not source:
            return None
        source = DEFAULT_PROVIDER
    import xyzservices

    if isinstance(source, xyzservices.TileProvider):
        return in_web_mercator(source)
    try:
        if isinstance(source, str) and re.match(r"https?://(?=.*\{x\})(?=.*\{-?y\})(?=.*\{z\})", source):
            host, url = urlsplit(source).hostname, source.replace("{-y}", "{y}")
            return xyzservices.TileProvider(
                name=host, url=url, attribution=f"Tiles: {host}", tms=url != source
            )
        provider = xyzservices.providers.query_name(str(source))
    except ValueError:
        raise InputError(
            f"basemap={without_address(repr(basemap))} names no tiles. Give True, a provider's name such as "
            f"{DEFAULT_PROVIDER!r}, an xyzservices.TileProvider, or a URL with {{z}}, {{x}} and {{y}}."
        ) from None
    return in_web_mercator(provider)


def in_web_mercator(provider: "TileProvider") -> "TileProvider":
    """Refuse tiles of another grid. contextily and folium would lay them out as Web Mercator's."""
    # The French Geoportail names its grid in place of a CRS.
    grid = provider.get("crs") or provider.get("TileMatrixSet") or "EPSG:3857"
    if not re.search(r"3857|900913|^PM(_|$)|GoogleMaps|WebMercator", str(grid)):
        raise InputError(
            f"The tiles of {provider.name} are in {grid}, and only tiles in Web Mercator (EPSG:3857) can be "
            "drawn. Choose another provider. The units may be in any CRS."
        )
    return provider


def draw_basemap(ax: Axes, provider: "TileProvider", box: Box, crs: CRS | None) -> bool:
    """Draw tiles and their credit on `ax`, or warn and draw nothing. Return whether they were drawn."""
    if crs is None:
        warn("Drawing without a basemap: the units have no CRS. Give one with load(crs=...).", UserWarning)
        return False
    try:
        images = list(_tile_images(provider, box, crs))
    except MemoryError:
        raise
    except Exception as error:  # requests, Pillow, GDAL and PROJ each have their own, and none is fatal
        warn(f"Drawing without a basemap: no tiles from {provider.name} ({_reason(error)}).", UserWarning)
        return False
    for image, extent in images:
        ax.imshow(image, extent=extent, aspect=ax.get_aspect(), interpolation="bilinear", zorder=0)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
    credit = ax.text(0.995, 0.005, wrapped(provider.attribution, 80), size=6, zorder=9, bbox=backing)
    credit.set(transform=ax.transAxes, ha="right", va="bottom")
    literal(credit)
    return True


def _tile_images(provider: "TileProvider", box: Box, crs: CRS) -> Iterator[TileImage]:
    """Yield the tiles in the map's coordinates. `contextily.add_basemap` would write their URLs to disk."""
    with fixed_global_random():  # importing it draws a number
        import contextily

    sides = _in_degrees(box, crs)
    zoom = _zoom(sides, provider)
    if sum(contextily.howmany(*side, zoom, verbose=False, ll=True) for side in sides) > _MOST_TILES:
        raise _NoTiles("it has none for so wide a map")
    for side in sides:
        request = f"{provider.build_url()} {provider.get('tms', False)} {side} {zoom}"
        image, (left, right, bottom, top) = _cached_image(request, partial(_fetch, provider, side, zoom))
        # The warp starts half a pixel further west, which from 180 degrees west is round the world.
        trimmed = left + (right - left) / image.shape[1], right, bottom, top
        image, (left, right, bottom, top) = contextily.warp_tiles(image[:, 1:], trimmed, crs.to_wkt())
        # A map in degrees that crosses the antimeridian runs on past 180 or -180.
        for shift in (-360, 0, 360) if crs.is_geographic else (0,):
            if left + shift < box[2] and box[0] < right + shift:
                yield TileImage(image, (left + shift, right + shift, bottom, top))


def _fetch(provider: "TileProvider", box: Box, zoom: int) -> tuple[TileImage, bool]:
    """Return the tiles, and whether their server lets them be kept."""
    import contextily
    import requests
    import xyzservices

    urls = []

    class Addresses(xyzservices.TileProvider):
        def build_url(self, x: int, y: int, z: int) -> str:
            urls.append(provider.build_url(x, 2**z - 1 - y if provider.get("tms") else y, z))
            return urls[-1]

    request: dict[str, Any] = {"headers": _HEADERS, "timeout": TIMEOUT_SECONDS}
    tiles = contextily.bounds2img(
        *box, zoom, Addresses(provider), ll=True, max_retries=0, use_cache=False, **request
    )
    # contextily passes on no header, so one tile is asked for again. OpenStreetMap refuses a client with
    # status 200, no-cache, and the same picture in place of every tile.
    last = requests.get(urls[-1], **request)
    may_keep = not re.search("no-cache|no-store", last.headers.get("Cache-Control", ""), re.IGNORECASE)
    if not may_keep and requests.get(urls[0], **request).content == last.content:
        raise _NoTiles("the server sent a notice in their place, as it does when it blocks a client")
    return TileImage(*tiles), may_keep


def _in_degrees(box: Box, crs: CRS) -> list[Box]:
    """Return the frame's bounds: one box, or one for each side of the antimeridian."""
    grid = np.meshgrid(np.linspace(box[0], box[2], 41), np.linspace(box[1], box[3], 41))
    lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*grid)
    if not (known := np.isfinite(lon + lat)).any():
        raise _NoTiles("the frame is off the globe")
    lon, lat = (lon[known] + 180) % 360 - 180, lat[known].clip(-_MERCATOR_LIMIT, _MERCATOR_LIMIT)
    if np.ptp(lon) <= 180:
        spans = [(lon.min(), lon.max())]
    elif np.ptp(lon % 360) < min(np.ptp(lon), 270):
        spans = [(lon[lon >= 0].min(), 180), (-180, lon[lon < 0].max())]
    else:
        spans = [(-180, 180)]
    return [(float(w), float(lat.min()), float(e), float(lat.max())) for w, e in spans if w < e]


def _zoom(sides: list[Box], provider: "TileProvider") -> int:
    """One level for both sides, within the provider's."""
    width = sum(east - west for west, _, east, _ in sides) / 360
    height = np.ptp(np.arcsinh(np.tan(np.radians(sides[0][1::2])))) / (2 * np.pi)
    zoom = math.ceil(math.log2(_TILES_ACROSS / max(width, height, 1e-9)))
    return min(max(zoom, provider.get("min_zoom", 0)), provider.get("max_zoom", 19))


def _reason(error: Exception) -> str:
    """Name a failure. The libraries' own messages quote the URL, which may hold a key."""
    import requests

    if isinstance(error, requests.HTTPError):
        # contextily raises an error of its own in place of the one that has the answer.
        answer = getattr(error.__context__, "response", None)
        return "the answer is not an image" if answer is None else f"the server answered {answer.status_code}"
    reasons = {
        _NoTiles: str(error),
        ImportError: f"contextily cannot be imported: {error}",
        ProjError: "the units' CRS is not on the Earth",
        requests.Timeout: f"no answer in {TIMEOUT_SECONDS:g} seconds",
        requests.RequestException: "the server cannot be reached",
        OSError: "the answer is not an image",
        KeyError | ValueError: "its address lacks a key or another part",
    }
    return next((reasons[kind] for kind in reasons if isinstance(error, kind)), type(error).__name__)


def _cached_image(request: str, fetch: Callable[[], tuple[TileImage, bool]]) -> TileImage:
    """Return the image that is filed under a hash of `request`. Else `fetch` says if it may be filed.

    contextily's own cache never expires, and keeps each URL with any key in it.
    """
    folder = cache_folder("tiles")
    _remove_old(folder)
    path = folder / f"{hashlib.sha256(request.encode()).hexdigest()}.npz"
    # Whatever is wrong with the cache costs a download, and nothing else.
    with suppress(Exception), path.open("rb") as file:
        if not _is_old(path):
            stored = np.load(file)
            return TileImage(stored["image"], tuple(stored["extent"].tolist()))
    fetched, may_keep = fetch()
    if may_keep:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as partial:
                np.savez_compressed(partial, image=fetched.image, extent=fetched.extent)
    return fetched


def _is_old(path: Path) -> bool:
    return path.stat().st_mtime < time.time() - LIFETIME_SECONDS


def _remove_old(folder: Path) -> None:
    """The folder may be one that the user keeps other things in."""
    for path in folder.glob("*.npz"):
        with suppress(OSError):
            if _OUR_NAME.fullmatch(path.name) and _is_old(path):
                path.unlink()
