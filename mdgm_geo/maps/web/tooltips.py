"""What the interactive map says of a unit under the pointer."""

import numpy as np
import pandas as pd

from ...data.areal import names_of, unused_name
from ...results.posterior import Posterior
from ..content.columns import column_title
from ..content.layers import is_crude, observed_quantity
from ..content.titles import readable_quantity
from .key import as_html


def tooltip_table(fit: Posterior, mapped: pd.Series, per: float | None) -> pd.DataFrame:
    """A row of HTML for each unit. The columns' names are the rows' headings in the tooltip."""
    units, ratings = fit.units, fit.data.ratings
    estimate, observed = readable_quantity(fit, per), observed_quantity(fit, per)
    known = units["predicted"].notna()

    def written(column: str) -> pd.Series:
        return units[column].map(lambda value: estimate.format(value, 3))

    seen = units["observed"].map(lambda value: observed.format(value, 3))
    seen = seen.where(units["observed"].notna(), np.where(ratings.withheld, "withheld", "none"))
    low = written("predicted_q05").str.partition(" per ")[0]
    table = {"Place": names_of(fit.data), "Estimate": written("predicted").where(known, "none")}
    if fit.spread:
        table["90% interval"] = (low + " to " + written("predicted_q95")).where(known, "none")
    elif "p_1" in units and fit.classes == 2:
        table["Chance of the higher class"] = units["p_1"].map("{:.0%}".format)
    table["Observed" + ", not standardised" * is_crude(fit)] = seen
    if ratings.exposure is None:  # a count's rows are no ratings
        table["Ratings"] = units["n_ratings"].map("{:,}".format).mask(ratings.few, ratings.too_few)
    if mapped.name not in ("predicted", "observed", "n_ratings"):
        cells = mapped.astype(object).map(lambda x: f"{x:,.6g}" if isinstance(x, float) else str(x))
        heading = as_html(column_title(mapped)) or "Value"
        table[unused_name(heading, table)] = cells.where(mapped.notna(), "none").to_numpy()
    return pd.DataFrame(table).map(as_html)
