"""What is compiled, and what a script hears of it."""

import os
import subprocess
import sys

import numpy as np

from napari_adaptive_snake.core.forces.model import clamp
from napari_adaptive_snake.core.numerics.compilation import Kernels

SCRIPT = """
import sys
from napari_adaptive_snake.core.numerics.compilation import Kernels

def one(): return 1
def two(): return 2
def three(): return 3
def four(): return 4

curves, surfaces = Kernels("snake", list, True), Kernels("surface", list, True)
kernels = [*map(curves.kernel, [one, two, three]), surfaces.kernel(four)]
print(*(kernels[int(k)]() for k in sys.argv[1]), curves.is_compiled())
"""


def test_it_is_said_once_and_not_again_for_a_further_part(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run([sys.executable, script, k], env=environment, capture_output=True, text=True)
        for k in ("013", "012")
    )
    assert (first.stdout, first.stderr.count("Compiling")) == ("1 2 4 False\n", 1)
    assert (second.stdout, second.stderr) == ("1 2 3 True\n", "")


PARTS_THEN_A_CLICK = """
import numpy as np
import napari_adaptive_snake as nas
from napari_adaptive_snake.core import warmup
from napari_adaptive_snake.core.numerics.compilation import _PLANE
from skimage import data

def loaded():
    return {(kernel.__name__, str(s)) for kernel in _PLANE._members for s in kernel.signatures}

for part in warmup.PARTS:
    part()
before = loaded()
nas.Annotation(data.coins()).add([(54, 44)])
print(*sorted(name for name, _ in loaded() - before))
"""


def test_the_warm_up_leaves_no_kernel_for_the_next_start():
    script = """
from napari_adaptive_snake.core import warmup
from napari_adaptive_snake.core.numerics.compilation import _PLANE
warmup.warm_up()
print(*(kernel.__name__ for kernel in _PLANE._members if not kernel.signatures))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_parts_compile_what_a_click_needs_for_the_types_that_it_uses():
    late = subprocess.check_output([sys.executable, "-c", PARTS_THEN_A_CLICK], text=True).split()
    assert late == []


def test_only_a_kernel_gets_machine_code_of_its_own():
    whole = Kernels("test", list, fused=False).kernel(lambda value: clamp(value, 1.0))
    whole._cache.disable()
    assert [whole(value) for value in (-3.0, 0.5, np.nan)] == [-1, 0.5, -1]
    for compiled, has_code in (whole, True), (clamp, False):
        for result in compiled.overloads.values():
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
            assert bool(address) == has_code
    assert clamp.overloads
