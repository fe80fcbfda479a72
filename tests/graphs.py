"""How tests evaluate PyTensor graphs: in Python, since compiling would take longer."""

from pytensor.compile.mode import Mode

UNCOMPILED = {"mode": Mode("py", "fast_compile")}
