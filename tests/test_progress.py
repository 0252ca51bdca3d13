import logging
import sys

from hccr_jax import progress


def run_a_job(monkeypatch, on_a_screen):
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_a_screen)
    assert list(progress.with_progress("abc", "Reading", 3, "file")) == ["a", "b", "c"]


def test_a_redirected_stderr_gets_no_bar_and_the_log_gets_plain_lines(capsys, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "hccr_jax")
    run_a_job(monkeypatch, on_a_screen=False)
    assert capsys.readouterr().err == ""
    assert caplog.messages[-1] == "Reading: file 3 of 3, 00:00 left"


def test_a_screen_gets_a_bar(capsys, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "hccr_jax")
    run_a_job(monkeypatch, on_a_screen=True)
    assert "\rReading: 100%" in capsys.readouterr().err
