"""The maxcast server and command line. Its Python modules are internal: use HTTP or `maxcast`."""
