"""How a prior was made, which its weights and components do not show."""

from collections.abc import Mapping

import attrs


@attrs.frozen
class MetaAnalysis:
    """What ``map_prior`` used, with every default filled in. ``sigma`` served the studies that give no sd."""

    names: tuple[str, ...]
    studies: tuple[Mapping[str, float], ...]
    tau_scale: float
    mean_location: float
    mean_sd: float
    sigma: float | None


@attrs.frozen
class Origin:
    """``vague`` has the places of the vague components, counted from 0, or is ``None`` if nobody has said.

    ``fit`` describes any fit whose diagnostics were left behind when a vague component was added.
    """

    vague: tuple[int, ...] | None = None
    meta_analysis: MetaAnalysis | None = None
    fit: str = ""
