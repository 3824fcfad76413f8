from houp.cli import build_parser


def houp(*words):
    """Run a command in this process, where the kernels are already loaded. A refusal is raised, not printed."""
    arguments = build_parser().parse_args([str(word) for word in words])
    arguments.run(arguments)
