"""The flags that are options of `fit`."""

from . import values
from .options import Flags, flag, on_or_off, repeating

FITTING = Flags(
    model=repeating(
        "NAME",
        "The spatial prior: mdgm-graded, mdgm-st, mdgm-ao, mdgm-rooted, amrf or mrf. Repeat it for several."
        "  [default: mdgm-graded; and for the paper's maps, mdgm-st and amrf]",
    ),
    family=flag(
        "NAME",
        "What a rating is: 0 or 1 (bernoulli), a level of a scale (ordinal), a measurement (gaussian), a "
        "count (poisson) or the class itself (observed).  [default: what the data say]",
    ),
    classes=flag(
        "N",
        "The number of a --model's classes.  [default: 2] For mdgm-graded, of grades.  [default: 8]",
        type=int,
    ),
    spread=on_or_off("Let units vary round the value of their class.  [default: only in mdgm-graded]"),
    name=flag("TEXT", "What figures and tables call the fit.  [default: its model]"),
    chains=flag("N", "The number of Markov chains.  [default: 4]", type=int),
    draws=flag("N", "Draws kept from each chain.  [default: 4000]", type=int),
    warmup=flag("N", "Draws discarded at the start of each chain.  [default: 1000]", type=int),
    seed=flag(
        "N",
        "The random seed, which all models share. The same seed gives the same draws.  [default: a new one, "
        "which is recorded]",
        type=int,
    ),
    method=flag(
        "NAME",
        "The sampler of --model mrf: kac-ward, exchange, table or pfab. It is refused without that model.  "
        "[default: the best that applies]",
    ),
    priors=repeating(
        "NAME=NUMBERS",
        "The numbers of a parameter's prior, as in beta=2 or eta=1,3. Repeat it for more parameters.",
        values.named_numbers,
    ),
    start=repeating(
        "NAME=NUMBERS",
        "Where every chain starts a parameter, as in eta=0.1,0.9. Repeat it for more.  [default: dispersed]",
        values.named_numbers,
    ),
    edge_weights=flag(
        "border|FILE",
        "Prior weights of the edges: the length of the shared border, or a table of id_a, id_b and weight, "
        "where edges left out get 1. It needs --model mdgm-st or mdgm-graded.  [default: equal]",
    ),
    keep_field=flag(
        "[all|N]",
        "The least number of draws of the hidden field, and of joint draws of the units, to keep from each "
        "chain. The flag alone keeps all.  [default: about 25 of the field]",
        is_flag=False,
        flag_value="all",
        callback=values.all_or_count,
    ),
    threads=flag(
        "N",
        "The most chains to run at once. The draws do not depend on it.  [default: one for each core]",
        type=int,
    ),
    progress=on_or_off("Show progress bars, on standard error.  [default: on]"),
)
