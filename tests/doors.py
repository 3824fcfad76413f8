"""An import-linter contract: a module with an underscore is imported only by the modules beside it."""

from importlinter import Contract, ContractCheck, output


class Doors(Contract):
    def check(self, graph, verbose):
        intrusions = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            if module.startswith("houp") and "._" in module
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if module.partition("._")[0] != _package_of(graph, importer)
        ]
        return ContractCheck(kept=not intrusions, metadata={"intrusions": intrusions})

    def render_broken_contract(self, check):
        output.print_error("Import these from the package's __init__.py instead:")
        for intrusion in check.metadata["intrusions"]:
            output.print_error(intrusion, bold=False)


def _package_of(graph, module):
    return module if graph.find_children(module) else module.rpartition(".")[0]
