"""The refusals that only a server makes, and the HTTP status of every refusal."""

from maxcast._base import MaxcastError, NotFound, TooLarge, Unavailable, Unsupported

_CORE_STATUSES = {NotFound: 404, TooLarge: 413, Unsupported: 415, Unavailable: 503}


class Unauthorized(MaxcastError):
    status = 401


class Forbidden(MaxcastError):
    status = 403


class Conflict(MaxcastError):
    status = 409


def status_of(refusal: MaxcastError) -> int:
    """The server's own errors have a `status`. The core's are looked up by their class."""
    of_core = (status for kind, status in _CORE_STATUSES.items() if isinstance(refusal, kind))
    return getattr(refusal, "status", None) or next(of_core, 400)
