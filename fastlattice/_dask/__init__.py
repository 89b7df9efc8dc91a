"""Lazy versions of the heavy calls. Imported only once a Dask array turns up."""
