from clean_tables import false_warnings


def test_clean_tables_get_few_warnings():
    """tests/benchmarks/false_warnings.py measures the rate on thousands."""
    said = [messages for seed in range(14) if (messages := false_warnings(seed)[1])]
    assert len(said) <= 1, said
