"""Fork the build's and the tests' kernels from a process that has imported the big packages.

Each notebook still gets a new kernel, which has run no cell and has not imported ``evlib``. It only
skips the seconds that the other imports take. Elsewhere than on Linux, forking is not safe, and
kernels start as usual.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from jupyter_client.provisioning import local_provisioner

from tools import startup

# Where processes already fill the cores, linear algebra's own threads only wait for each other.
QUICK = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONSTARTUP": startup.__file__}
_IMPORTED = ("cvxpy", "ipykernel.debugger", "ipywidgets", "joblib", "matplotlib.pyplot", "pandas")
_ONE_AT_A_TIME = threading.Lock()


def fork_from_now_on() -> None:
    """Have Jupyter fork every kernel that this process starts."""
    if sys.platform == "linux":
        local_provisioner.launch_kernel = _Kernel  # type: ignore[assignment]


class _Kernel:
    """A forked kernel, with as much of ``subprocess.Popen`` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, command: list[str], env: dict[str, str], cwd: Any = None, **_: Any) -> None:
        arguments = command[command.index("ipykernel_launcher") + 1 :]
        with _ONE_AT_A_TIME:
            server = _server()
            print(json.dumps([arguments, env, str(cwd or ".")]), file=server.stdin, flush=True)
            if not (answer := server.stdout.readline()):
                raise RuntimeError("The process that forks the kernels has stopped.")
        self.pid = int(answer)

    def poll(self) -> int | None:
        return None if Path(f"/proc/{self.pid}").exists() else 0

    def wait(self) -> None:
        """Jupyter calls this only once :meth:`poll` has seen the end."""

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


@cache
def _server() -> Any:
    """Start :func:`_serve`. It ends when this process does, and its kernels then end too."""
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}  # as a kernel sets it
    return subprocess.Popen(
        [sys.executable, "-Xfrozen_modules=off", "-m", __name__],
        cwd=Path(__file__).parents[1],
        env=inline | os.environ | QUICK,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _serve() -> None:
    """Fork a kernel for each line of input, and have it answer with its process's number."""
    import numba
    from ipykernel.kernelapp import IPKernelApp

    for name in _IMPORTED:
        import_module(name)
    numba.njit(lambda: 0)()  # the compiler loads most of itself on first use
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # a kernel that ends leaves nothing behind
    for line in sys.stdin:
        if os.fork() == 0:
            arguments, environment, folder = json.loads(line)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.setsid()  # Jupyter signals the whole group
            print(os.getpid(), flush=True)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(2, 1)
            os.environ.update(environment)
            os.chdir(folder)
            IPKernelApp.launch_instance(arguments, parent_handle=os.getppid())
            return


if __name__ == "__main__":
    _serve()
