"""The HTTP server. A request passes the `gate`, and then goes to `shortcuts` or one of the `routes`."""
