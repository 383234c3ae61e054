"""All that knows Dask. It is imported only when a Dask collection comes."""
