import subprocess
import sys
from pathlib import Path

KERNEL = """
from {module} import Pair
from pipeline.base.compiled import kernel

@kernel
def total(pair):
    return pair.first + pair.second

print(total(Pair(1, 2)))
"""


def test_a_kernel_is_compiled_again_when_its_cache_names_a_module_that_has_moved():
    for module in ("before", "after"):
        types = Path(f"{module}.py")
        types.write_text("from collections import namedtuple\nPair = namedtuple('Pair', 'first second')\n")
        Path("job.py").write_text(KERNEL.format(module=module))
        ended = subprocess.run([sys.executable, "job.py"], capture_output=True, text=True)
        assert ended.stdout == "3\n", ended.stderr
        assert list(Path("__pycache__").glob("*.nbi"))
        types.unlink()
