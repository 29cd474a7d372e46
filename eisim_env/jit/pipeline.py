"""Our changes to Numba's pipeline. They save compile time and run time, and change no result."""

import gc
import types
import warnings
from collections.abc import Mapping
from typing import Any

from llvmlite import ir
from numba.core import codegen, compiler
from numba.core.errors import NumbaExperimentalFeatureWarning

IS_OPTIONAL = "is_optional"


class _Library(codegen.JITCodeLibrary):
    effort: Mapping[str, Any] = {}

    def add_ir_module(self, module: ir.Module) -> None:
        _tell_fields_apart(module)
        super().add_ir_module(module)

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
        is_left_out = getattr(function, IS_OPTIONAL, False) and not self.state.args[0].is_whole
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


def _tell_fields_apart(module: ir.Module) -> None:
    """Numba takes any store to change any field, and so reads every field again after each.

    Kernels never see the same memory as rows of two kinds, or as rows and as plain numbers.
    """
    root, tags = module.add_metadata(["eisim"]), {}
    for function in module.functions:
        for instruction in (each for block in function.blocks for each in block.instructions):
            if isinstance(instruction, ir.LoadInstr | ir.StoreInstr) and (
                name := _place(instruction.operands[-1])
            ):
                if name not in tags:
                    kind = module.add_metadata([name, root, ir.IntType(64)(0)])
                    tags[name] = module.add_metadata([kind, kind, ir.IntType(64)(0)])
                instruction.set_metadata("tbaa", tags[name])


def _place(pointer: Any) -> str | None:
    """A name for the memory of one number: its row's size and its offset, or its type in a plain array."""
    if not isinstance(getattr(pointer.type, "pointee", None), ir.IntType | ir.DoubleType | ir.FloatType):
        return None
    if (
        isinstance(pointer, ir.GEPInstr)
        and len(pointer.indices) == 1
        and pointer.type.pointee != ir.IntType(8)
    ):
        return str(pointer.type.pointee)
    field = pointer.operands[0] if isinstance(pointer, ir.CastInstr) else pointer
    if isinstance(field, ir.GEPInstr) and isinstance(row := field.pointer.type.pointee, ir.ArrayType):
        offset = field.indices[-1]
        if row.element == ir.IntType(8) and isinstance(offset, ir.Constant):
            return f"{row.count}+{offset.constant}"
    return None
