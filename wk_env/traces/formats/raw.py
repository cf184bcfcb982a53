"""Binary integers, one after another. Nothing in such a file tells their type, so the user gives it as the format."""

import numpy as np

from wk_env.traces.arrays import array_batches, check_binary, check_file_size, records
from wk_env.traces.contents import Contents
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source

OPTIONS = ()


def read(source: Source, options: ReadOptions) -> Contents:
    dtype = np.dtype(options.format)
    if dtype.itemsize > 1:
        check_binary(source, dtype.str)
    check_file_size(source, dtype, options)
    return Contents(dtype.str, array_batches(records(source, dtype)))
