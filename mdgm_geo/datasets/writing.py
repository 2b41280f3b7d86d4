"""Write a data set as the shapefile and CSV that `load` and other programs read."""

import geopandas as gpd
import pandas as pd

from ..errors import refusal
from ..posterior.export import write_csv, write_shapes
from ..system.files import PathLike
from ..system.folder import TURN_SECONDS, results_folder


def write_pair(
    folder: PathLike, units: gpd.GeoDataFrame, ratings: pd.DataFrame, *, units_name: str, ratings_name: str
) -> None:
    try:
        with results_folder(folder, "export", wait=TURN_SECONDS) as target, target.writing() as aside:
            write_shapes(units, aside / f"{units_name}.shp")
            write_csv(ratings, aside / f"{ratings_name}.csv")
    except OSError as error:
        raise refusal(error, f"Cannot export to {folder}: {error.strerror}. Name another folder.") from None
