"""A formula on a Dask frame, whose rows are read one partition at a time."""
