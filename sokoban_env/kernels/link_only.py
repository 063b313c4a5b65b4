"""Compiles a function that only kernels call no further than to LLVM's intermediate form.

numba would optimise it and make machine code of it, and then do both again within each caller.
This rests on numba's internals, the same from 0.60 to 0.68; if they are gone, its own way serves.
"""

import llvmlite.binding
from numba.core import codegen
from numba.core.compiler import Compiler

_NEEDED = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")
IS_POSSIBLE = all(hasattr(codegen.JITCodeLibrary, name) for name in _NEEDED)


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, _: object) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Callers link the whole module. The engine gets only the variables that numba sets."""
        self._finalized = True
        whole = self._get_module_for_linking()
        names = (each.name for each in whole.global_variables if "NumbaEnv" in each.name)
        variables = "\n".join(f'@"{name}" = common global i8* null' for name in names)
        self._final_module = llvmlite.binding.parse_assembly(variables)
        self._final_module.name, self._final_module.triple = whole.name, whole.triple
        super()._finalize_final_module()


class LinkOnly(Compiler):
    def compile_extra(self, function: object) -> object:
        name = getattr(function, "__qualname__", "")
        self.state.library = _Library(self.state.targetctx.codegen(), name)
        return super().compile_extra(function)
