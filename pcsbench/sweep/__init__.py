"""From a spec to a plan, to dask tasks, to a filled cube."""
