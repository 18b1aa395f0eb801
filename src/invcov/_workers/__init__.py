"""Handing out tasks on the same data, to threads, processes or a Dask cluster."""
