"""The ``bayesrisk`` command. It exits with 0 if a result was written, 2 for bad input, and 1 for anything else."""

import gc
import sys

from bayesrisk.cli import console
from bayesrisk.cli.commands import app
from bayesrisk.errors import EstimationError, InputError


def _collect_more_often(*_: object) -> None:
    """Lower the garbage collector's threshold from its first collection on, since garbage may hold large arrays."""
    gc.set_threshold(200_000, 20, 20)


def main() -> None:
    # The imports make most of a million long-lived objects, which the collector would go through for nothing.
    gc.set_threshold(1_000_000, 20, 20)
    gc.callbacks.append(_collect_more_often)
    console.allow_any_text()
    try:
        with console.messages_on_stderr():
            app(prog_name="bayesrisk")
    except (InputError, EstimationError, OSError) as error:
        console.say(f"Error: {error}", "bold red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        console.say("Error: The memory ran out. Use less data, or fewer draws, classes or cores.", "bold red")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == 130:  # Typer's answer to Ctrl-C
            console.say("Interrupted.")
            sys.exit(1)
        raise
    finally:
        gc.freeze()  # nor need it go through them at exit
