"""Optimise each kernel once, and make machine code for entry points alone.

Numba optimises a function together with all that it calls, and turns the whole into machine code, at
every level of the call tree. That is most of its compile time, and only the top level is ever run.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from llvmlite import binding
from numba.core import codegen, compiler

if TYPE_CHECKING:
    _NumbaLibrary = Any  # its private parts have no types
else:
    _NumbaLibrary = codegen.JITCodeLibrary


class _WithoutMachineCode:
    """The code generator, except that there is nothing to attach a function's environment to."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, _name: str, _environment: Any) -> None:
        pass


class _InlinedLibrary(_NumbaLibrary):
    """A function with the inlined functions that it calls. The kernels that it calls are only listed."""

    def finalize(self) -> None:
        self.kernels: dict[_KernelLibrary, None] = {}  # an ordered set
        for library in dict.fromkeys(self._linking_libraries):
            self.kernels |= getattr(library, "kernels", {})
            if isinstance(library, _KernelLibrary):
                self.kernels[library] = None
            else:
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._complete()
        self._finalized = True

    def _complete(self) -> None:
        pass

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # the passes over the whole kernel do the rest

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(_InlinedLibrary):
    def _complete(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _EntryLibrary(_KernelLibrary):
    def _complete(self) -> None:
        super()._complete()
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in self.kernels:
            module.link_in(library._final_module, preserve=True)
        for function in module.functions:  # other entry points hold the same kernels
            if not function.is_declaration and function.name not in exported:
                function.linkage = binding.Linkage.internal
        self._finalize_final_module()

    codegen = _NumbaLibrary.codegen
    get_pointer_to_function = _NumbaLibrary.get_pointer_to_function


class _Compiler(compiler.Compiler):
    library: type[_InlinedLibrary]

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self.library(self.state.targetctx.codegen(), "newtonopf")
        self.state.library.enable_object_caching()


class InlinedCompiler(_Compiler):
    library = _InlinedLibrary


class KernelCompiler(_Compiler):
    library = _KernelLibrary


class EntryCompiler(_Compiler):
    library = _EntryLibrary
