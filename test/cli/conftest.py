"""Each test of the command line runs in a folder of its own."""

import shlex

import pytest

from topowarp_ros.cli import main


@pytest.fixture
def topowarp(tmp_path, monkeypatch, capsys):
    """Runs a command line, checks its exit status, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed

    return run
