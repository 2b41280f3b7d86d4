"""Where would more ratings help most? test_toys.py adds this to the end of a subject's file in `answers/`."""

import mdgm_geo as mg
from mdgm_geo.answers.inquiry import Answer, Drawing, Sheet


def widths(asked):
    low, high = asked.fit.by_unit.interval
    return asked.fit.units[[]].assign(width=high - low)


def doubt_sentences(asked):
    return {"Doubt": f"Least is known of {asked.names[widths(asked)['width'].argmax()]}."}


def doubt_sheets(asked):
    drawing = Drawing(mg.plot_posterior, [asked.fit], "frame", {"column": "predicted_sd"})
    yield Sheet("doubt", asked.fit, widths(asked), {"": drawing}, sort_by="width")


DOUBT = Answer("doubt", doubt_sentences, doubt_sheets, heading="Where would more ratings help most?")
