"""What a user's function takes, and whether it reads an argument, seen through its wrappers."""

import dis
import inspect
import re
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType
from typing import Any

# What a method does with an array of shape (B,) only to learn B.
SIZE_FUNCTIONS, SIZE_ATTRIBUTES = ("len", "zeros_like", "ones_like"), ("shape", "size")


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    """Take off the wrappers that only hand their arguments on.

    `inspect.unwrap` also takes off one that fills an argument in, such as a named `partial`.
    """
    if isinstance(function, partial):
        return partial(unwrapped(function.func), *function.args, **function.keywords)
    code = getattr(function, "__code__", None)
    hands_on = code is None or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if hands_on and hasattr(function, "__wrapped__") and not inspect.ismethod(function):
        return unwrapped(function.__wrapped__)
    return function


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Give the arguments with which a function can be called."""
    function = unwrapped(function)
    return inspect.signature(function, follow_wrapped=not inspect.isfunction(function))


def file_of(function: Callable[..., Any]) -> str:
    """Name the file in which a function is written."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    return code.co_filename if code else "Python"


def reads_argument(function: Callable[..., Any], place: int) -> bool:
    """Tell whether a function may read the values of the array that it takes at this place.

    Handing the array on counts, and taking its length does not. In any doubt, the answer is yes.
    """
    function = unwrapped(function)
    if isinstance(function, partial):
        place += len(function.args)
        function = function.func
    if not inspect.isfunction(function) or place >= function.__code__.co_argcount:
        return True
    code = function.__code__
    name, steps = code.co_varnames[place], list(_steps(code))
    if name in code.co_cellvars or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    for before, step, after in zip(steps, steps[1:], steps[2:], strict=False):
        if "LOAD_FAST" in step[0] and step[1] == name:
            in_call = before[1] in SIZE_FUNCTIONS and "CALL" in after[0]
            attribute = after[0] == "LOAD_ATTR" and after[1] in SIZE_ATTRIBUTES
            if not (in_call or attribute):
                return True
    return False


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Yield each operation of some code with its argument, alike in every version of Python."""
    for step in dis.get_instructions(code):
        if step.opname.count("_FAST") == 2:  # from 3.13 on, one step may handle two names
            yield from zip(re.findall(r"[A-Z]+_FAST", step.opname), step.argval, strict=True)
        elif step.opname != "PUSH_NULL":
            yield step.opname, step.argval
