"""The refusals that only a server makes, and the HTTP status of every refusal."""

from maxcast._base import NotFound, Refusal, TooLarge, Unavailable, Unsupported

_CORE_STATUSES = {NotFound: 404, TooLarge: 413, Unsupported: 415, Unavailable: 503}


class Unauthorized(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class Conflict(Refusal):
    status = 409


def status_of(refusal: Refusal) -> int:
    """The server's own errors have a `status`. The core's are looked up by their class."""
    of_core = (status for kind, status in _CORE_STATUSES.items() if isinstance(refusal, kind))
    return getattr(refusal, "status", None) or next(of_core, 400)
