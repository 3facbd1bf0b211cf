"""The web page and the API reference, with everything that they load served from here."""

import mimetypes
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

WEB = Path(__file__).parents[2] / "web"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

router = APIRouter(include_in_schema=False)


def _page(name: str, policy: str) -> Response:
    headers = {
        "Content-Security-Policy": policy,
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-cache",
    }
    return FileResponse(WEB / name, headers=headers)


@router.get("/")
async def page() -> Response:
    return _page("index.html", _POLICY)


@router.get("/docs")
async def reference() -> Response:
    return _page(
        "reference/index.html", _POLICY.replace("style-src 'self'", "style-src 'self' 'unsafe-inline'")
    )


class _Revalidated(StaticFiles):
    """So that a browser never mixes one release's scripts with another's."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def mount_files(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # The Windows registry may say text/plain, which is not run.
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", _Revalidated(directory=WEB))
