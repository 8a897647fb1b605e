"""The peers that need torch, run by the Python of another environment.

That environment needs `pip install torch pysiglib pfhedge`, and not sigsym. A request is a line
of JSON, and arrays pass through a temporary folder.
"""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.benchmarks.timing import best


@contextmanager
def peers(python, threads):
    """A function `ask(job, arrays, **options)`: (seconds, answer), or None with no `python`."""
    if python is None:
        yield lambda *_, **__: None
        return
    command = [os.path.abspath(python) if os.sep in python else python, "-m", __name__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen([*command, folder], cwd=Path(__file__).parents[2], **pipes) as process,
    ):

        def ask(job, arrays, **options):
            np.savez(Path(folder, "arrays.npz"), *arrays)
            print(json.dumps([job, options | {"threads": threads}]), file=process.stdin, flush=True)
            if not (reply := process.stdout.readline()):
                sys.exit(f"{python} failed at {job}. It needs torch, pysiglib and pfhedge.")
            return float(reply), np.load(Path(folder, "answer.npy"))

        yield ask


def dense(points, level, threads):
    import pysiglib

    jobs = threads if points.ndim == 3 else 1
    return best(lambda: pysiglib.sig(points, level, n_jobs=jobs))


def coefficients(points, words, threads):
    import pysiglib

    words = [tuple(letter - 1 for letter in word) for word in words]
    return best(lambda: pysiglib.sig_coef(points, words, n_jobs=threads))


def deep_hedge(*arrays, **options):
    from tests.benchmarks.deep_hedging import trained

    return trained(*arrays, **options)


def deep_band(*arrays, **options):
    from tests.benchmarks.deep_hedging import banded

    return banded(*arrays, **options)


def serve(folder):
    jobs = {job.__name__: job for job in (dense, coefficients, deep_hedge, deep_band)}
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        job, options = json.loads(line)
        with np.load(folder / "arrays.npz") as stored:
            arrays = [stored[name].copy() for name in stored.files]
        seconds, answer = jobs[job](*arrays, **options)
        np.save(folder / "answer.npy", answer)
        print(seconds, file=replies, flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
