"""numba's compiler, less the work whose result is never used. That is a third of its time.

numba links every function with its callees, optimises the whole and makes machine code of it, even
if it is only ever called by another. Here a callee is merely simplified, and the rest is done once
for each kernel.

These classes override steps that numba does not document. If it renames one, that step runs again.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Kernels have no closures and no expressions of whole arrays.
_NEEDLESS = "inline_closure_likes", "nopython_rewrites"


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS]
        return pipelines


class KernelCompiler(_Compiler):
    """For a function that Python calls."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class CalleeCompiler(_Compiler):
    """For a function that only other compiled functions call."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Callers find it by its entry point, which has to be a built-in function of its own.
        entry_point = object().__dir__
        self.state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
