"""HTTP: a request passes the `gate`, then `shortcuts` or one of the `routes`."""
