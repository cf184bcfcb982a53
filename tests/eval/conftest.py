import pytest


@pytest.fixture
def without_page(monkeypatch):
    """Leave out report.html and its figures, which take most of the time of a small `wk-eval run`."""
    monkeypatch.setattr("eval.report.comparison._Report.sections", lambda report, command: [])
