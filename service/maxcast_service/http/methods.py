"""Which methods an address takes. The router only knows those of the first route that matches it."""

import re
from collections.abc import Iterable

from fastapi import HTTPException
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

_ID = "{id}"


class Methods:
    """Answers 405 with a complete `Allow`.

    `PUT /series/cpu/observe` is far more likely a wrong method than a series named `cpu/observe`.
    """

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        allowed = {f"/static/{_ID}": {"GET"}, "/openapi.json": {"GET"}}
        for route in routes:
            if isinstance(route, APIRoute):
                allowed.setdefault(route.path_format, set()).update(route.methods or ())
        self._addresses = [
            (template, re.compile(".*".join(map(re.escape, template.split(_ID)))), methods)
            for template, methods in allowed.items()
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for template, pattern, methods in self._addresses:
            if pattern.fullmatch(scope["path"]):
                if scope["method"] not in methods:
                    scope["maxcast.route"] = template
                    raise _wrong_method(template, methods)
                break
        await self._app(scope, receive, send)


def _wrong_method(template: str, methods: set[str]) -> HTTPException:
    allow = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    advice = f"Use {allow}"
    if ending := template.partition(_ID)[2]:
        advice += f", or if the id itself ends in {ending}, write that slash as %2F"
    return HTTPException(405, advice, {"Allow": allow})
