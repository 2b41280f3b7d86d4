"""What the Hamiltonian sampler reports, and what the verdict makes of it."""

import numpy as np
import pytest
from figures import quick_fit, town

import mdgm_geo as mg
from mdgm_geo.sampling import plan

GRADED = {"model": "mdgm-graded", "draws": 2000, "warmup": 500}


def with_step_size(monkeypatch, size):
    """With no warm-up, nothing tunes the step that a chain is given."""
    new = plan.new_hamiltonian
    monkeypatch.setattr(
        plan, "new_hamiltonian", lambda *given: new(*given)._replace(step_size=np.array([size]))
    )
    return quick_fit(town(), **GRADED | {"warmup": 0})


def test_a_tuned_sampler_reports_each_move_and_saves_it(tmp_path):
    fit = quick_fit(town(), **GRADED)
    stats = fit.trace["sample_stats"].to_dataset()
    assert set(stats) == {"acceptance_rate", "step_size", "n_steps", "energy_error", "diverging"}
    assert stats["acceptance_rate"].mean() == pytest.approx(0.85, abs=0.1)
    np.testing.assert_allclose(stats["acceptance_rate"], np.exp(-stats["energy_error"].clip(0)))
    assert set(np.unique(stats["n_steps"])) == {2, 3}
    assert "Hamiltonian" not in fit.verdict
    fit.save(tmp_path / "fit.nc")
    assert mg.read_fit(tmp_path / "fit.nc").trace["sample_stats"].to_dataset().identical(stats)


def test_steps_far_too_long_diverge_and_the_verdict_says_so(monkeypatch):
    fit = with_step_size(monkeypatch, 50.0)
    assert fit.trace["sample_stats"]["diverging"].mean() > 0.5
    assert "Hamiltonian moves diverged" in fit.verdict
    assert not any("diverged" in note for note in fit.notes)


def test_the_verdict_heeds_one_chain_that_seldom_accepts():
    fit = quick_fit(town(), **GRADED)
    fit.trace["sample_stats"]["acceptance_rate"][1] = 0.25
    assert "One chain accepts only 25% of its Hamiltonian moves" in mg.Fit(fit.trace, fit.data).verdict


def test_a_rare_divergence_is_a_note_and_no_problem():
    fit = quick_fit(town(), **GRADED)
    diverging = fit.trace["sample_stats"]["diverging"]
    diverging[:] = False
    diverging[0, 7] = True
    again = mg.Fit(fit.trace, fit.data)
    assert "Hamiltonian" not in again.verdict
    assert any(note.startswith("1 Hamiltonian move diverged") for note in again.notes)


def test_a_sampler_with_no_hamiltonian_reports_nothing():
    assert "sample_stats" not in quick_fit(town()).trace
