"""Compile the engines' kernels for the processor at hand."""

from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir


@cache
def can_execute() -> bool:
    """Tell whether the system lets us run code that we compile. SELinux or systemd may not."""
    try:
        llvm.check_jit_execution()
    except OSError:
        return False
    return True


def compile_function(function: ir.Function, signature: Any) -> Any:
    """Return a function as a callable of this ctypes signature."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(function.module)), machine)
    compiled = signature(engine.get_function_address(function.name))
    compiled.engine = engine  # which owns the machine code
    return compiled
