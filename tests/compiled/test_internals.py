import numba
import pytest
from numba.core.compiler import Compiler

from mdgm_geo.compiled import internals

pytestmark = pytest.mark.skipif(not internals.LINK_ONLY, reason="this numba lacks the names")


def test_a_newer_numba_is_tried_and_used_only_if_it_works(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "1.0.0rc1")
    assert internals._link_only().keys() == internals.LINK_ONLY.keys()
    monkeypatch.setattr(Compiler, "compile_extra", lambda self, function, now_required: None)
    assert internals._link_only() == {}


def test_a_missing_name_is_seen(monkeypatch):
    monkeypatch.delattr(numba.core.compiler.Flags, "no_compile")
    assert internals._link_only() == {}
