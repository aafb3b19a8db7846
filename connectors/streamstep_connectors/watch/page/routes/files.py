"""The page's own files. Its scripts are under /js, by their paths in this package."""

import functools
import gzip
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from streamstep_connectors.display import scripts

_PACKAGE = files("streamstep_connectors")
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PATHS = {
    "/": "watch/page/index.html",
    **{f"/{name}": f"watch/page/{name}" for name in ("page.css", "icon.svg")},
    **{
        f"/js/{folder}/{each.name}": f"{folder}/{each.name}"
        for folder in ("display", "watch/page/scripts")
        for each in (_PACKAGE / folder).iterdir()
        if each.name.endswith(".js")
    },
}


def _file(path: str, _: Request) -> Response:
    return Response((_PACKAGE / path).read_bytes(), media_type=_TYPES[path.rpartition(".")[2]])


def _plotly(request: Request) -> Response:
    headers = {"Cache-Control": "private, max-age=86400", "Vary": "Accept-Encoding"}
    body = scripts.packed_plotly()
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(body, 200, headers | {"Content-Encoding": "gzip"}, _TYPES["js"])
    return Response(gzip.decompress(body), 200, headers, _TYPES["js"])


ROUTES = [
    Route("/plotly.js", _plotly),
    *(Route(address, functools.partial(_file, path)) for address, path in _PATHS.items()),
]
