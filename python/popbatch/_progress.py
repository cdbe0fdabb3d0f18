"""The progress bar, which is a widget in a notebook that has ipywidgets, and text anywhere else."""

import warnings

from tqdm import TqdmWarning

with warnings.catch_warnings():
    # Without ipywidgets, tqdm would greet every notebook with advice to install it.
    warnings.simplefilter("ignore", TqdmWarning)
    from tqdm.auto import tqdm

__all__ = ["tqdm"]
