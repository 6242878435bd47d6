import io
import sys

from filippov.scans.execution import progress


def test_a_log_gets_a_plain_line_now_and_then_with_the_time_left(monkeypatch, capsys):
    now = [1.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    with progress.Progress(True).stage("scan", 7200, before=3600) as report:
        for done in range(3601):  # a cell a second
            report(done)
            now[0] += 1
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert 50 < len(lines) < 70 and all(line.isprintable() for line in lines)
    assert "scan: 3,662 of 7,200 cells (51%), 0:58:58 left" in lines


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress.Progress(True).stage("scan", 10) as report:
        report(5)
    assert "\x1b[" in terminal.getvalue() and "5 of 10 cells, 0:00:00 left" in terminal.getvalue()
