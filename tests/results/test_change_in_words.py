import re

import pandas as pd
import pytest
from figures import panel_fit

import mdgm_geo as mg
from mdgm_geo.results.change_in_words import change_in_words, credible_changes


def test_the_sentences_hold_the_numbers_of_the_draws():
    fit = panel_fit()
    whole, changed, beyond = change_in_words(fit)[-3:]
    means = [fit.at(year).unit_draws().mean("unit").to_numpy().ravel() for year in (2022, 2024)]
    fall = pd.Series(means[1] - means[0])
    assert whole.startswith("From 2022 to 2024, litter fell.") and "it fell is over 99%" in whole
    stated = re.search(
        r"from (\S+)% to (\S+)%, a change of (\S+) .* interval (\S+) to (\S+)\)", whole
    ).groups()
    expected = [means[0].mean(), means[1].mean(), fall.mean(), *fall.quantile([0.05, 0.95])]
    assert [float(text) / 100 for text in stated] == pytest.approx(expected, abs=0.00051)

    table = mg.change(fit.at(2022), fit.at(2024))
    assert f"Of the 16 units, {(table['p_rise'] <= 0.05).sum()} credibly fell and none" in changed
    assert re.findall(r"u\d+", changed) == list(table["change"].nsmallest(3).index)
    assert "4 fell more or rose less" in beyond
    assert {*re.findall(r"u\d+", beyond)[:3]} < {"u0", "u1", "u2", "u3"}


def test_where_nothing_changed_they_say_so():
    whole, changed, beyond = change_in_words(panel_fit(moves=False))[-3:]
    assert "not clear whether litter rose or fell" in whole
    assert changed.startswith("None of the 16 units") and beyond.startswith("No unit's change differs")


def test_each_question_gets_a_sentence():
    text = " ".join(change_in_words(panel_fit(questions=True), per=1000))
    assert "the average of litter and glass" in text and "rate per 1,000" in text
    assert "On its own, litter fell" in text and "On its own, glass did not clearly change" in text


def test_what_never_moves_or_has_no_estimate_is_not_a_credible_fall():
    table = pd.DataFrame({"p_rise": [0, None, 0.05, 0.06, 0.95], "change_q95": [0, None, -1e-3, 0.1, 1]})
    assert credible_changes(table).tolist() == [0, 0, -1, 0, 1]
