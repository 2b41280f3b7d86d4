"""Simulated surveys whose weights go with the answers, with the units, with both or with neither."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage, special

import mdgm_geo as mg
from mdgm_geo.data.covariates import Covariate, Grouping
from mdgm_geo.data.panel import Panel
from mdgm_geo.data.ratings import Ratings

CUTS = np.array([-1.0, 0.3, 1.5])


@dataclass(frozen=True)
class Design:
    """Each unit's `size` respondents are drawn from a pool of its people, with unequal chances.

    Attributes:
        oversample: how many times as often the high answers are sampled.
        noise: the sd of the log chance, for reasons unrelated to the answer.
        strata: half the units, the "north" or "scattered" ones, have 20 times the people, and so the weights.
        gap: how much higher those units are, on the link scale.
        adjusted: whether being one of them is a covariate.
        renters: the effect of a covariate, whose holders are sampled four times as often.
        clusters: a unit's respondents come in this many clusters, whose effects have the sd `cluster_sd`.
            Each row of the lattice is then a stratum, and the data name both.
        by_answers: whether the weights are one over `oversample`'s factor alone, for 0/1 ratings.
        waves: for each period, its shift, its `oversample` and the scale of its weights.
    """

    size: int = 5
    family: str = "bernoulli"
    oversample: float = 1.0
    noise: float = 0.0
    strata: str | None = None
    gap: float = 0.0
    adjusted: bool = False
    renters: float = 0.0
    waves: tuple[tuple[float, float, float], ...] = ()
    side: int = 20
    clusters: int = 0
    cluster_sd: float = 0.6
    by_answers: bool = False

    def draw(self, seed):
        """Return the data, the respondents as a table, each unit's people, and its true mean by period."""
        rng, n = np.random.default_rng(seed), self.side**2
        smooth = ndimage.gaussian_filter(rng.normal(size=(self.side, self.side)), 2).ravel()
        north = np.arange(n) < n // 2
        large = {None: np.zeros(n, bool), "north": north, "scattered": rng.permutation(north)}[self.strata]
        level = -0.5 + 0.7 * (smooth - smooth.mean()) / smooth.std() + 0.2 * rng.normal(size=n)
        level, people = level + self.gap * large, np.where(large, 20_000.0, 1000.0)
        waves = self.waves or ((0.0, self.oversample, 1.0),)
        parts = [self._wave(rng, level + shift, over, people * scale) for shift, over, scale in waves]
        rows = pd.concat([part.assign(wave=t) for t, (part, _) in enumerate(parts)], ignore_index=True)
        panel = Panel(tuple(map(str, range(len(waves)))), tuple(range(len(waves)))) if self.waves else Panel()
        covariates = (Covariate("renter", rows["renter"].to_numpy(float)),) * bool(self.renters)
        covariates += (Covariate("stratum", large.astype(float), of_units=True),) * self.adjusted
        design = {}
        if self.clusters:
            member = rows.groupby(["wave", "cluster"]).ngroup().to_numpy()
            rows["stratum"] = rows["unit"] // self.side
            groups = (Grouping("cluster", member, member.max() + 1, is_cluster=True),)
            design = {"design_stratum": rows["stratum"], "groups": groups}
        ratings = Ratings.tally(
            n,
            rows["unit"],
            rows["y"],
            weight=rows["w"],
            covariates=covariates,
            occasion=rows["wave"],
            panel=panel,
            **design,
        )
        data = replace(mg.simulate.lattice(self.side, self.side), ratings=ratings)
        truths = np.array([truth for _, truth in parts])
        if self.by_answers:  # equal samples then mean that units with more high answers have fewer people
            people = people / (1 + (self.oversample - 1) * truths[0])
        return data, rows, people, truths

    def _wave(self, rng, level, oversample, people):
        """Each cluster has a pool of its own. Without clusters, each unit has one."""
        each, sd = self.clusters or 1, self.cluster_sd * bool(self.clusters)
        size, pools = self.size // each, level.repeat(each)
        pools = pools + rng.normal(0, sd, len(pools)) if sd else pools
        shape = len(pools), max(300, 20 * size)
        renter = rng.random(shape) < 0.3
        y, high, _ = self._answers(rng, pools[:, None] + self.renters * renter)
        nodes, mass = special.roots_hermitenorm(21 if sd else 1)
        means = [self._answers(rng, level[:, None] + sd * nodes + self.renters * x)[2] for x in (0, 1)]
        odds = oversample**high * rng.lognormal(0, self.noise, shape) * 4.0 ** (renter * bool(self.renters))
        chance = odds / odds.sum(axis=1, keepdims=True)
        pool = np.repeat(np.arange(len(pools)), size)
        at = pool, np.concatenate([rng.choice(shape[1], size, p=row) for row in chance])
        unit = pool // each
        weight = people[unit] / (self.size * (odds[at] if self.by_answers else shape[1] * chance[at]))
        rows = pd.DataFrame({"unit": unit, "cluster": pool, "y": y[at], "w": weight, "renter": renter[at]})
        return rows, np.average(0.7 * means[0] + 0.3 * means[1], 1, mass)

    def _answers(self, rng, eta):
        """Answers, whether each is high, and their expectation."""
        if self.family == "gaussian":
            return (y := rng.normal(eta)), y > 0, eta
        if self.family == "poisson":
            return (y := rng.poisson(np.exp(eta))), y > 0, np.exp(eta)
        cuts = CUTS if self.family == "ordinal" else np.zeros(1)
        y = (rng.logistic(eta)[..., None] > cuts).sum(axis=-1)
        return y, y > len(cuts) // 2, special.expit(eta[..., None] - cuts).sum(axis=-1)


def design_based(rows):
    """The weighted mean, and its standard error with any strata and clusters that the data name."""
    mean = np.average(rows["y"], weights=rows["w"])
    residuals = rows["w"] * (rows["y"] - mean)
    if "stratum" in rows:
        strata = residuals.groupby([rows["stratum"], rows["cluster"]]).sum().groupby("stratum")
    else:
        strata = residuals.groupby(np.zeros(len(rows)))
    return mean, np.sqrt((strata.var() * strata.size()).sum()) / rows["w"].sum()


def clustered_sample():
    """Respondents in a lattice of 6 by 6, drawn by arithmetic so that they are the same on any machine.

    Clusters are numbered within their strata, and stratum 0 has only one. Each reaches over two rows of
    units, and so some cross from the northern half to the southern. Nobody lives in the last column.
    """
    person = np.arange(1200)
    cluster = person // 12
    row, column = (cluster % 5 + person % 2), cluster // 5 % 5
    chance = special.expit(np.sin(7.0 * cluster**1.5) + 0.3 * row - 1.2)
    y = person**2 * np.sqrt(2) % 1 < chance
    rows = {"id": [f"r{r}c{c}" for r, c in zip(row, column, strict=True)], "y": y.astype(int)}
    design = {"stratum": (cluster + 10) // 11, "psu": cluster % 11, "w": (1 + person % 7 / 3) * (2 - y)}
    return pd.DataFrame(rows | design).assign(half=np.where(row < 3, "north", "south"))
