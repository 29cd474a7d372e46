"""Our changes to Numba's pipeline. They save compile time, and change no result."""

import gc
import types
import warnings
from collections.abc import Mapping
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler
from numba.core.errors import NumbaExperimentalFeatureWarning

PART = "part"
"""The attribute by which an `@optional` function names its part."""


class _Library(codegen.JITCodeLibrary):
    effort: Mapping[str, Any] = {}

    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                # Numba copies a row as an array of bytes, which the passes would take apart one by one.
                copying = llvm.create_new_function_pass_manager()
                copying.add_mem_copy_opt_pass()
                copying.run(function, self._codegen._pass_builder())
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """First only inline, as Numba does."""
        for effort in ({"opt": 0, "loop_vectorize": False}, self.effort):
            passes, builder = self._codegen._module_pass_manager(**effort)
            passes.run(self._final_module, builder)


class _Unoptimised(_Library):
    """Numba would optimise each callee and make machine code of it, only to do both again in the kernel."""

    codegen = types.SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForCallees(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        is_left_out = PART in vars(function) and vars(function)[PART] in self.state.args[0].missing_parts
        return super().compile_extra(_stand_in(function) if is_left_out else function)


def _stand_in(function: Any) -> Any:
    """A function of as many arguments that returns False, or 0.0 in place of a float."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    body = (lambda: 0.0) if function.__annotations__.get("return") is float else (lambda: False)
    code = body.__code__.replace(co_argcount=len(names), co_nlocals=len(names), co_varnames=names)
    stand_in = types.FunctionType(code, function.__globals__, function.__name__)
    stand_in.__qualname__ = function.__qualname__
    return stand_in


class ForKernels(compiler.Compiler):
    """One that keeps the GIL is brief, and not worth the time that full optimisation takes."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        if not self.state.flags.release_gil:
            self.state.library.effort = {"opt": 1, "loop_vectorize": False}
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # it would take a fifth of the time, and find little
        try:
            # Numba warns where one kind of row begins like another, though it compiles a callee for each.
            with warnings.catch_warnings(action="ignore", category=NumbaExperimentalFeatureWarning):
                return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
