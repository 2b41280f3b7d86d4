"""The formats of stored files, and all that is known of earlier ones.

Each reader passes what it has parsed through one function here, and gets it back in today's form. No other
module knows of an earlier format. To change a format, raise its number and add the step from the last.

The command imports this module for `--help`, so heavy libraries are imported inside functions.
"""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from .errors import shell_words, without_address

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import ArrayLike

    from .data.areal import ArealData
    from .data.ratings import Ratings
    from .sampling.loop import Chain
    from .sampling.settings import Settings

Json = dict[str, Any]

FIT_FORMAT = 4
FOLDER_FORMAT = 2
CHECKPOINT_FORMAT = 5
TASKS_FORMAT = 3

# The release that last changed the linear predictor's model or state, and the scaling of survey weights.
# Chains and finished folds from before it are begun again.
_PREDICTOR_CHANGED = (0, 3)
# The same of the models for patches of change, strata, overdispersed counts, links and unnamed survey strata.
_TERMS_ADDED = (0, 5)
# Formats before 5 lack these arrays, which in a chain that resumes are as they start.
_ADDED_ARRAYS = re.compile(r"family\.predictor\.observations|unit_record\.dropped")

#: A checkpoint stores an array under the fields that lead to it from its `Chain`. For each field that has
#: another name in formats 1 to 3: its path there, and its name today.
RENAMED_FIELDS = {
    "tally": "running",
    "family.mover": "hamiltonian",
    "family.mover.landmarks": "pivots",
    "family.mover.log": "log_density",
    "family.mover.luck": "jump_acceptance",
    "family.mover.old_slopes": "old_gradient",
    "family.mover.slopes": "gradient",
    "family.mover.step": "step_size",
    "family.predictor.base": "unit_offset",
    "family.predictor.growth": "exp_offset",
    "family.predictor.outliers.attention": "update_probability",
    "family.predictor.outliers.n_open": "n_active",
    "family.predictor.outliers.open": "active",
    "family.predictor.stand_ins": "approximation",
    "family.predictor.stand_ins.grip": "curvature",
    "family.predictor.stand_ins.grip_sums": "curvature_sums",
    "family.predictor.stand_ins.pull": "score",
    "family.predictor.stand_ins.pull_sums": "score_sums",
    "family.predictor.stand_ins.root_shrink": "root_shrinkage",
    "family.predictor.stand_ins.shrink": "shrinkage",
    "family.predictor.stand_ins.unit_grip": "unit_curvature",
    "family.predictor.stand_ins.unit_pull": "unit_score",
    "model.affinity": "pair_weight",
    "model.balance": "spin_sums",
    "model.census": "patterns",
    "model.census.codes": "gap_hashes",
    "model.census.found": "frequency",
    "model.census.sizes": "totals",
    "model.cliffs": "boundaries",
    "model.coupling.clock": "progress",
    "model.dag.log_chance": "log_conditional",
    "model.forest.arrow": "exit_slot",
    "model.forest.line": "sequence",
    "model.forest.link": "parent_edge",
    "model.forest.offer": "proposal",
    "model.forest.offer_slot": "proposal_slot",
    "model.forest.place": "index_of",
    "model.found": "histogram",
    "model.mover": "sampler",
    "model.mover.decay": "powers",
    "model.mover.evidence": "cluster_log_likelihood",
    "model.mover.votes": "counts",
    "model.moves": "transition_counts",
    "model.noise": "uniforms",
    "model.offered": "proposed",
    "model.offered.log_chance": "log_conditional",
    "model.prospects": "jump_proposal",
    "model.prospects.chance": "weight",
    "model.pull": "prior_odds",
    "model.terrain": "graph",
    "model.terrain.chances": "acceptance",
    "model.twin": "auxiliary",
    "model.visited": "beta_range",
}


def _has_changed(
    version: str, data: "ArealData | None", family: str, graded: bool, *, predictor: bool
) -> bool:
    """Whether today's sampler is not that of this release, for such a fit. A study has no `data`."""
    release = tuple(map(int, re.findall(r"\d+", version)))
    if release < _PREDICTOR_CHANGED and (predictor or (data is not None and data.ratings.weight is not None)):
        return True
    return release < _TERMS_ADDED and data is not None and _has_new_terms(data.ratings, family, graded)


def _has_new_terms(ratings: "Ratings", family: str, graded: bool) -> bool:
    from .data.dispersion import with_powers
    from .data.strata import with_strata
    from .data.survey_weights import scaled_across_units

    if graded and ratings.panel.periods:
        return True
    if ratings.weight is not None:
        return len(scaled_across_units(ratings).covariates) > len(ratings.covariates)
    counts = family == "poisson" or ratings.of_trials
    return counts and bool(
        with_powers(with_strata(ratings) if graded else ratings).columns("band", "weight_factor")
    )


# fit.nc


def upgrade_fit(tree: "xr.DataTree") -> None:
    """Add what earlier fits leave out. `format_version` goes on saying which format the draws came in."""
    _add_defaults(tree.attrs, "settings", spread=False, link=None)
    _add_defaults(tree.attrs, "run", spread=False)
    _add_defaults(tree["observed_data"].attrs, "about", covariates=[], groups=[], strata=[], whole=None)


def _add_defaults(attrs: dict[Any, Any], name: str, **defaults: object) -> None:
    stored = json.loads(attrs[name])
    attrs[name] = json.dumps(stored | {key: value for key, value in defaults.items() if key not in stored})


# A results folder's record

_ANSWER_FILE = re.compile(r"[^/]+/(exceedance-|aggregate-|ranks\.|change[.-]).*")


def upgrade_record(record: Json) -> Json:
    """Format 1 has a list of files, at first with no writers. Its command may hold a tile server's key."""
    if record["format"] > 1:
        return record
    usual = "fit" if record.get("models") else "map"
    files = {name: "answer" if _ANSWER_FILE.fullmatch(name) else usual for name in record["files"]}
    command = record.get("command")
    if command and "://" in command:
        command = shell_words(*map(without_address, _words_of(command)))
    return {
        "files": files | record.get("jobs", {}),
        "models": record.get("models"),
        "command": command,
        "incoming": record.get("incoming"),
    }


def _words_of(command: str) -> list[str]:
    try:
        if os.name != "nt":
            return shlex.split(command)
        words = shlex.split(command, posix=False)
    except ValueError:  # it was quoted for another system's shell
        words = command.split()
    return [word.strip('"') for word in words]


# A checkpoint


def upgrade_settings(header: Json, settings: "Settings") -> "Settings":
    """A call that sets no `draws` made 4,000 before format 5, and so its chains still do."""
    if header["format_version"] < 5 and settings.draws is None and header["draws"] == 4000:
        return replace(settings, draws=4000)
    return settings


def upgrade_header(header: Json, wanted: Json, data: "ArealData", settings: "Settings") -> Json:
    """Return a checkpoint's header, with `resumable` saying whether its sampler is today's.

    Before format 4 it holds other digests, which can only be compared with those of the call at hand. So an
    entry takes its value from `wanted` where they agree, and another where they do not.
    """
    if header["format_version"] < 4:
        agreement = _agreement(header, data, settings)
        # Chains that began before 0.3.0 lack `outliers`, or have it False if 0.3.0 saved them again.
        header = {"spread": False, **header, "version": "0.3.0" if header.get("outliers") else "0.2.0"}
        header |= {name: wanted[name] if agrees else "another" for name, agrees in agreement.items()}
    elif header["format_version"] == 4 and header["data"] == _fingerprint(data):
        header = header | {"data": wanted["data"]}
    predictor = settings.graded or settings.spread or data.ratings.adjusted
    changed = _has_changed(header["version"], data, settings.family, settings.graded, predictor=predictor)
    changed |= "link" not in header and settings.link in ("log", "logit")
    changed |= header["format_version"] < 5 and bool(data.ratings.panel)  # their shifts were contrasts
    return {"link": settings.link, "goal": header["draws"], **header, "resumable": not changed}


def _agreement(header: Json, data: "ArealData", settings: "Settings") -> dict[str, bool]:
    from .data.group_numbers import with_shuffled_groups

    def is_of(ratings: "Ratings") -> bool:
        rows = (ratings.unit, ratings.value, ratings.count, ratings.exposure, ratings.scale, ratings.positive)
        extras = header.get("covariates, groups or weights", "")
        return header["ratings"] == _digest(*rows) and extras == _extras_digest(ratings)

    ratings = _without_batches(data.ratings)
    same_graph = header["graph"] == _digest(data.nug.n_units, data.nug.pairs, data.nug.corner)
    return {
        "data": same_graph and (is_of(ratings) or is_of(with_shuffled_groups(ratings))),
        "keep_field": header["field_every"] == settings.field_every(header["draws"]),
        "edge_weights": header["edge_weights"] == _digest(settings.edge_weights),
        "priors": header["priors"] == {name: _digest(x) for name, x in (settings.priors or {}).items()},
        "start": header["start"] == {name: _digest(x) for name, x in (settings.start or {}).items()},
    }


def has_new_parameters(header: Json, stored: Callable[[], "np.ndarray"], fresh: "Chain") -> bool:
    """Before format 5 a far region had no level of its own. Only a new chain shows whether there is one."""
    return header["format_version"] < 5 and stored().shape != fresh.family.values.shape


def upgrade_chain(
    header: Json, stored: Mapping[str, "np.ndarray"], fresh: "Chain"
) -> dict[str, "np.ndarray"]:
    """Return one chain's stored arrays under today's names. `fresh` is a new chain of the same fit."""
    if header["format_version"] > 3:
        return dict(stored)
    arrays = {_renamed(path): array for path, array in stored.items()}
    if header["format_version"] == 1:
        # It kept no joint draws but the fields, which fill the slots of their draws.
        joint, fields = fresh.unit_record, arrays["record.fields"]
        filled, states = joint.filled.copy(), joint.states.copy()
        for draw in range(0, header["iteration"] - header["warmup"], header["field_every"]):
            if filled.size and draw % joint.every == 0:
                filled[draw // joint.every] = True
                states[draw // joint.every] = fields[draw // header["field_every"]]
        arrays |= {"unit_record.filled": filled, "unit_record.states": states}
    return arrays


def was_stored(header: Json, path: str) -> bool:
    """Whether a checkpoint of this format has the array."""
    return header["format_version"] > 4 or not _ADDED_ARRAYS.match(path)


def _renamed(path: str) -> str:
    fields = path.split(".")
    return ".".join(RENAMED_FIELDS.get(".".join(fields[: i + 1]), field) for i, field in enumerate(fields))


# tasks.jsonl

_UNCHECKED_KEYS = {"mdgm_geo_tasks", "settings", "task", "version", "result"}


def upgrade_lines(lines: Sequence[bytes], checked: Sequence[Json | None]) -> list[Json | None]:
    """Add to the lines that passed their checksum those of format 1, which have none. None is damage."""
    if not lines or (_unchecked(lines[0]) or {}).get("mdgm_geo_tasks") != 1:
        return list(checked)
    return [record or _unchecked(line) for line, record in zip(lines, checked, strict=True)]


def _unchecked(line: bytes) -> Json | None:
    with suppress(ValueError, AttributeError):
        if (record := json.loads(line)).keys() <= _UNCHECKED_KEYS:
            return record
    return None


def upgrade_tasks(
    header: Json, tasks: Mapping[str, Json], wanted: Mapping[str, object], data: "ArealData | None"
) -> tuple[Json, dict[str, Json]]:
    """Return a journal's header, and those of its tasks whose model is today's.

    `wanted` are the settings of the call at hand, and `data` are what it cross-validates.
    """
    if header["mdgm_geo_tasks"] < 3:
        settings = dict(header["settings"])
        if data is not None and settings.get("data") == _validated_digest(data):
            settings["data"] = wanted["data"]
        if "folds" in settings:
            settings["folds"] = settings["folds"].replace("dealt", "filled in turn,")
        header = {"mdgm_geo_tasks": TASKS_FORMAT, "settings": settings}
        tasks = {key.replace(" weights=across-units", ""): task for key, task in tasks.items()}
    elif data is not None and header["settings"].get("data") == _fingerprint(data):
        header = header | {"settings": header["settings"] | {"data": wanted["data"]}}

    @cache
    def has_changed(version: str, model: str, family: str) -> bool:
        return _has_changed(version, data, family, model == "mdgm-graded", predictor=model == "mdgm-graded")

    def is_current(key: str, task: Json) -> bool:
        model, family = (name if name in key.split() else "" for name in ("mdgm-graded", "poisson"))
        return not has_changed(task["version"], model, family)

    return header, {key: task for key, task in tasks.items() if is_current(key, task)}


# The digests of data that earlier formats hold


def _floats(values: "ArrayLike | None") -> bytes:
    import numpy as np

    return np.asarray(() if values is None else values, "<f8").tobytes()


def _digest(*parts: "ArrayLike | None") -> str:
    return hashlib.sha256(b"".join(b"|" + _floats(part) for part in parts)).hexdigest()


def _without_batches(ratings: "Ratings") -> "Ratings":
    """Releases merged the equal rows of a cell."""
    import numpy as np

    from .data.ratings import distinct_rows

    first, kind = distinct_rows(replace(ratings, batch=None).sort_keys())
    return replace(ratings.take(first), batch=None, count=np.bincount(kind, ratings.count).astype(np.int64))


def _fingerprint(data: "ArealData") -> str:
    from .graphs.nug import fingerprint

    parts = [data.geometry.index.tolist(), fingerprint(data.nug), _without_batches(data.ratings).digest()]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def _extras_digest(ratings: "Ratings") -> str:
    parts: list[tuple[object, ArrayLike | None]] = [("weight", ratings.weight), ("error", ratings.error)]
    parts += [((c.name, c.levels, c.of_units), c.values) for c in ratings.covariates]
    parts += [((g.name, g.size), g.member) for g in ratings.groups]
    parts += [(astuple(ratings.panel)[:3], ratings.occasion)]
    parts += [(c.name, c.by_period) for c in ratings.covariates]
    content = b"".join(ascii(label).encode() + _floats(x) for label, x in parts if x is not None)
    return hashlib.sha256(content).hexdigest() if content else ""


def _validated_digest(data: "ArealData") -> str:
    from .graphs.nug import fingerprint

    ratings = _without_batches(data.ratings)
    meaning = (data.geometry.index.tolist(), fingerprint(data.nug), ratings.levels.tolist())
    columns = (ratings.unit, ratings.value, ratings.recoded, ratings.count, ratings.exposure)
    content = [repr(meaning).encode(), *map(_floats, columns), _extras_digest(ratings).encode()]
    return hashlib.sha256(b"".join(content)).hexdigest()[:16]
