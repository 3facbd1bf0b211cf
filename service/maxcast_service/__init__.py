"""The maxcast server and command line. Its Python modules are internal: use HTTP or `maxcast`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maxcast_service.http.app import App

__all__ = ["create_app"]


def create_app(**options: Any) -> "App":
    """The server as an ASGI application, to mount or to test. It takes the options of `maxcast serve`."""
    # Imported here, so that the command line's `--help` need not wait for them.
    from maxcast_service.config import Config
    from maxcast_service.http.app import App

    return App(Config.from_flags(**options))
