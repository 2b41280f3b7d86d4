"""The result of a simulation study, and its files."""

import textwrap
from dataclasses import dataclass
from typing import TypedDict

import pandas as pd

from ..errors import counted
from ..tasks.runner import describe_failures
from .designs import DESIGNS
from .metrics import MAX_R_HAT, summarise


class StudySettings(TypedDict):
    replicates: int
    seed: int
    models: list[str]
    draws: int
    warmup: int


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `study` returns.

    Attributes:
        fits: one row for each fit.
        settings: the options, with the seed that was used.
        failures: why each failed fit failed.
        complete: whether every fit was made.
    """

    name: str
    fits: pd.DataFrame
    settings: StudySettings
    failures: dict[str, str]
    complete: bool
    _interrupted: bool

    def summary(self) -> pd.DataFrame:
        """For each scenario, model and metric, the mean over converged fits and its 90% interval."""
        if self.fits.empty:
            return pd.DataFrame()
        measured = [metric for metric in DESIGNS[self.name].metrics if self.fits[metric].notna().any()]
        return summarise(self.fits, measured, self.settings["seed"])

    def __repr__(self) -> str:
        heading = (
            f"Simulation study {self.name}{'' if self.complete else ' (incomplete)'}: "
            f"{counted(len(self.fits), 'fit')}, {counted(self.settings['replicates'], 'replicate')}, "
            f"seed {self.settings['seed']}"
        )
        parts = [heading]
        if len(self.fits):
            for metric, rows in self.summary().groupby("metric", sort=False):
                means = rows.set_index(["setting", "beta", "model"])["mean"].unstack(sort=False)
                shown = means.rename_axis(columns=None).to_string(float_format="{:.3f}".format, na_rep="")
                parts.append(f"Mean {metric}\n{shown}")
                if metric == "total_variation":
                    parts[-1] += (
                        "\nThe mrf column is the Monte Carlo floor: the distance between two MRF chains."
                    )
            converged = self.fits.groupby("model", sort=False)["converged"]
            counts = ", ".join(f"{model} {(~kept).sum()} of {len(kept)}" for model, kept in converged)
            parts.append(textwrap.fill(f"Left out for R-hat over {MAX_R_HAT}: {counts}.", 100))
        if self.failures:
            parts.append(describe_failures(self.failures))
        return "\n\n".join(parts)


def was_interrupted(study: Study) -> bool:
    """Whether Ctrl-C, and not a failed fit, left the study incomplete."""
    return study._interrupted
