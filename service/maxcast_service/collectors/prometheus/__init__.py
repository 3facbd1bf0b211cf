"""The formats that only the server takes. Files and JSON are read by `maxcast._io`."""
