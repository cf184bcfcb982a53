import pytest

from eval.report.page import Drawings


@pytest.fixture
def without_page(monkeypatch):
    """Leave out the figures, which take most of the time of a small `wk-eval run`."""
    monkeypatch.setattr("eval.report.comparison._Report.drawings", lambda report: Drawings())


@pytest.fixture
def sections(monkeypatch):
    """The sections of the last report, by title. Their figures are built but not rendered."""
    found = {}

    def keep(out, title, sections, processes):
        found.clear()
        found.update((section.title, section) for section in sections)

    monkeypatch.setattr("eval.report.comparison.write_page", keep)
    return found
