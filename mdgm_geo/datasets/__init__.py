"""Data sets to start with. Each function returns an ``ArealData``, ready for ``fit``.

- ``load_example``: a simulated city with ratings of garbage. It needs no download.
- ``load_ahdc``: the paper's ratings of garbage in Columbus, Ohio. It needs one download, or the file.
- ``load_nc_sids``: sudden infant deaths in North Carolina's counties. It needs no download.

Examples
--------
>>> import mdgm_geo as mg
>>> len(mg.datasets.load_example().units)
615
"""

from .ahdc import load_ahdc
from .example import load_example
from .sids import load_nc_sids

__all__ = ["load_ahdc", "load_example", "load_nc_sids"]
