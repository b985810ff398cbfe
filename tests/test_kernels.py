import sys

from studies import ROOT, shell

SCRIPT = """from ecgfuse.kernels import kernel

@kernel(nogil=True)
def twice(x):
    return 2 * x

print(twice(21))
"""


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops even the superuser.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "script.py").write_text(SCRIPT)
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    done = shell(tmp_path, sys.executable, "script.py", NUMBA_CACHE_DIR="", **nowhere)
    assert done.stdout == "42\n" and "set NUMBA_CACHE_DIR" in done.stderr


def test_no_module_asks_numba_for_a_cache_by_itself():
    files = (ROOT / "src").rglob("*.py")
    assert [f.name for f in files if "njit(cache" in f.read_text("utf-8")] == ["kernels.py"]
