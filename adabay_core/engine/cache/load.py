"""Opening a saved cache."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.checks import context, public
from ...base.errors import InputError
from ...base.files import PathLike, as_path
from ...inputs.accrual import Callback, SavedCallback, as_accrual
from ...inputs.design import as_design
from ...inputs.prior import as_prior, with_external_control
from .build import read_grid
from .cache import Cache, assemble
from .file import read_cache


@public
def load_cache(path: PathLike, *, callback: Callback | None = None, model: Callable[..., Any] | None = None) -> Cache:
    """Read a cache that ``Cache.save`` wrote. The file is data: nothing in it is run.

    Parameters
    ----------
    callback
        The accrual's callback, if it had one. It is needed only to simulate fresh trials, as when a calibration
        confirms its winner.
    model
        The function that was its joint model, if it had one. It is needed for the same purpose.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ab.build_cache(design, prior, scenarios["null"], seed=7).save(f"{folder}/null.parquet")
    ...     print(ab.load_cache(f"{folder}/null.parquet").seed)
    7
    """
    path = as_path(path)
    with context(str(path)):
        header, arrays = read_cache(path)
        record = header["provenance"]
        design = as_design(record["design"])
        if model is not None and "function" not in record["prior"].get("joint", {}):
            raise InputError("model is given, but the cache's prior had no model function. Remove it.")
        prior = as_prior(record["prior"] if model is None else {"joint": {"model": model}}, design)
        accrual = record["accrual"]
        design = with_external_control(design, prior)
        if accrual and "callback" in accrual:
            saved = SavedCallback(accrual["callback"], design.schedule, np.array(header.get("callback_paths", ())))
            accrual = {**accrual, "callback": callback or saved}
        elif callback is not None:
            raise InputError("callback is given, but the cache's accrual had none. Remove it.")
        given = {
            "design": design,
            "prior": prior,
            "accrual": as_accrual(accrual, design),
            "threshold_grid": read_grid(record["threshold_grid"], design),
        }
        return assemble(record, header["block_size"], arrays, given)
