import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import qvinpaint
from qvinpaint.jit import KERNEL_PACKAGES, kernel

PACKAGE = Path(qvinpaint.__file__).parent
HELPER = "from ..jit import helper\n@helper\ndef step(x):\n    return x + {}\n"
KERNEL = (
    "from ..jit import kernel\nfrom .inner import step\n@kernel\ndef go(x):\n    return step(x)"
)
CALL = "from qvinpaint.methods.outer import go; print(go(1), sum(go.stats.cache_hits.values()))"


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, with a kernel whose helper is in another file."""
    ignored = shutil.ignore_patterns("__pycache__")
    methods = shutil.copytree(PACKAGE, tmp_path / "qvinpaint", ignore=ignored) / "methods"
    (methods / "inner.py").write_text(HELPER.format(1))
    (methods / "outer.py").write_text(KERNEL)
    return methods


def result_and_cache_hits(folder):
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(folder / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | homes
    said = subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=folder, env=environment)
    return tuple(map(int, said.split()))


@pytest.mark.slow
def test_a_changed_helper_in_another_file_is_compiled_again(installed, tmp_path):
    assert [result_and_cache_hits(tmp_path) for _ in range(2)] == [(2, 0), (2, 1)]
    (installed / "inner.py").write_text(HELPER.format(5))
    assert result_and_cache_hits(tmp_path) == (6, 0)


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(installed, tmp_path):
    result_and_cache_hits(tmp_path)
    (index,) = installed.rglob("*.nbi")
    index.write_bytes(b"")
    assert [result_and_cache_hits(tmp_path) for _ in range(2)] == [(2, 0), (2, 1)]


@pytest.mark.skipif(os.name != "posix", reason="the user's cache cannot be moved on Windows")
@pytest.mark.slow
def test_a_read_only_install_uses_the_users_cache(installed, tmp_path):
    (installed / "__pycache__").touch()  # permissions do not bind root, but a file in the way does
    assert [result_and_cache_hits(tmp_path) for _ in range(2)] == [(2, 0), (2, 1)]
    assert list((tmp_path / "home").rglob("*.nbi"))


def test_every_kernel_is_in_a_package_that_keys_the_cache():
    texts = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    compiled = [path for path, text in texts.items() if "@kernel" in text or "@helper" in text]
    assert {path.relative_to(PACKAGE).parts[0] for path in compiled} == set(KERNEL_PACKAGES)


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CompileResultCacheImpl, "_locator_classes", [])

    @kernel
    def double(values):
        for i in range(len(values)):
            values[i] *= 2

    values = np.arange(3.0)
    double(values)
    assert values.tolist() == [0, 2, 4]
    assert double.stats.cache_path is None


@pytest.mark.slow
def test_a_first_run_takes_the_largest_kernel_from_the_second_process(tmp_path):
    script = (
        "import numpy as np, qvinpaint\n"
        "from qvinpaint import precompiling\n"
        "from qvinpaint.methods.flow_guided.propagation import follow\n"
        "precompiling.available = lambda: 2\n"
        "precompiling.allow()\n"
        "clip = np.random.default_rng(0).random((4, 48, 48, 3))\n"
        "qvinpaint.restore(clip, np.pad(np.ones((8, 8), bool), 20), preset='fast')\n"
        "print(sum(follow.stats.cache_hits.values()), sum(follow.stats.cache_misses.values()))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [
        b"1",
        b"0",
    ]
