import pytest

from adabay_cli import main


@pytest.fixture
def adabay(capsys):
    """Run the command line in this process, and return its status, output and messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
