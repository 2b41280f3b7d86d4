"""A saved fit, read back."""

from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from ..fitted import Fit
from ..system.files import PathLike
from .storage import damaged, read_tree
from .stored_data import data_from_tree


def read_fit(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or the command line wrote.

    The file holds no pickle, so reading it runs no code.

    Parameters
    ----------
    path : str or path
        The file. The command line writes a ``fit.nc`` in each model's folder.

    Returns
    -------
    Fit
        The fit, with its data.

    Raises
    ------
    InputError
        If the file is missing, is not a fit, fails its checksum, or has a newer format than this release
        reads.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> fit.save("fit.nc")
    >>> mg.read_fit("fit.nc").summary().equals(fit.summary())
    True
    """
    tree = read_tree(path)
    try:
        return Fit(tree, data_from_tree(tree))
    except (KeyError, ValueError, TypeError, CRSError, GEOSException) as error:
        raise damaged(path) from error
