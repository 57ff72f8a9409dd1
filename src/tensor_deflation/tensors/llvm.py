"""Compile the engines' kernels for the processor at hand, where llvmlite is installed."""

from functools import cache
from typing import Any


@cache
def can_execute() -> bool:
    """Tell whether we can compile code and run it. Ask before importing a kernel's module.

    llvmlite has no wheel for some systems, and SELinux or systemd may forbid executable memory.
    """
    try:
        import llvmlite.binding as llvm  # slow to import, and most jobs do without

        llvm.check_jit_execution()
    except (ImportError, OSError):
        return False
    return True


def compile_function(function: Any, signature: Any) -> Any:
    """Return an `ir.Function` as a callable of this ctypes signature."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(function.module)), machine)
    compiled = signature(engine.get_function_address(function.name))
    compiled.engine = engine  # which owns the machine code
    return compiled
