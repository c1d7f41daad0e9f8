"""The met processor: any source of meteorology to one internal frame."""
