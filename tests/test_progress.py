import logging

from hccr_jax import progress


def stderr_of_a_job(capsys):
    assert list(progress.with_progress("abc", "Reading", 3, "file")) == ["a", "b", "c"]
    return capsys.readouterr().err


def without_delay(monkeypatch):
    for name in ("_LIVE", "_LOGGED"):  # Bars count as live once any test has imported ipykernel.
        monkeypatch.setattr(progress, name, (0, 0))


def test_a_bar_shows_only_after_its_delay(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hccr_jax"), "level", logging.INFO)
    assert stderr_of_a_job(capsys) == ""
    without_delay(monkeypatch)
    assert "Reading: 100%" in stderr_of_a_job(capsys)


def test_a_quiet_logger_hides_it(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hccr_jax"), "level", logging.WARNING)
    without_delay(monkeypatch)
    assert stderr_of_a_job(capsys) == ""
