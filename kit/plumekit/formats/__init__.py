"""File formats: bytes to and from xarray."""
