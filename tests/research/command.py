import argparse

from houp.cli import _backtest, _paper


def houp(*words):
    """Run a command in this process, where the kernels are already loaded. A refusal is raised, not printed."""
    parser = argparse.ArgumentParser()
    commands = parser.add_subparsers()
    _backtest.add_commands(commands)
    _paper.add_commands(commands)
    arguments = parser.parse_args([str(word) for word in words])
    arguments.run(arguments)
