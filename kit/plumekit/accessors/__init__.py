"""The xarray accessors. Each method parses, delegates and returns."""
