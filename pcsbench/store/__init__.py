"""The zarr cube: create, fill, extend and open."""
