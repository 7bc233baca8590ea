"""Install what the tests need into .venv, and run them. Arguments are passed on to pytest.

Unless the arguments name some tests by their path, the kernels are compiled first, and the tests
then run on all cores. With paths they run in one process, which starts sooner; -n 2 makes it two.

As the first argument, --lowest takes the lowest version of each dependency that pyproject.toml
allows, in an environment of its own, and --pyside takes PySide6 instead of PyQt6.

Where Xvfb is installed, pytest-xvfb gives each process a display of its own. Elsewhere they share
one, which is safe because the tests send events straight to widgets and need no focus. On Debian
and Ubuntu this script installs Qt's system libraries if they are missing, and without a display
also Xvfb and software OpenGL, with sudo unless run as root.
"""

import os
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MOST_WORKERS = 8  # Each holds napari and the kernels in memory, and runs threads of its own.
WARM_UPS = ("napari_adaptive_snake.core.warmup", "napari_adaptive_snake.core.surface.warmup")

SCREEN = ("xvfb", "fonts-dejavu-core", "libgl1-mesa-dri", "libglx-mesa0")
QT = (
    *("libgl1", "libegl1", "libglib2.0-0", "libfontconfig1", "libdbus-1-3", "libxkbcommon-x11-0"),
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0"),
    *("libxcb-render-util0", "libxcb-shape0", "libxcb-xinerama0", "libxcb-xfixes0"),
)


def is_installed(package: str) -> bool:
    names = (package, f"{package}t64")  # newer releases renamed some libraries
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}\n", *names]
    return "installed" in subprocess.run(query, capture_output=True, text=True).stdout.split()


def install_system_packages(packages: tuple[str, ...]) -> None:
    if missing := [package for package in packages if not is_installed(package)]:
        apt = [] if os.geteuid() == 0 else ["sudo"]
        apt += ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet", "--yes"]
        subprocess.run([*apt, "update"], check=True)
        subprocess.run([*apt, "install", "--no-install-recommends", *missing], check=True)


def prepared(name: str, *requirements: str) -> Path:
    """The Python of an environment that has the requirements."""
    python = ROOT / name / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(ROOT / name, with_pip=True, symlinks=os.name != "nt")
    pip_install(python, *requirements)
    return python


def pip_install(python: Path, *arguments: str) -> None:
    subprocess.run([python, "-m", "pip", "install", "-q", *arguments], cwd=ROOT, check=True)


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["distributed"]
    return [requirement.replace(">=", "==") for requirement in declared]


def use_pyside(python: Path) -> None:
    """It goes into a folder of its own, so that the usual environment keeps one Qt binding."""
    folder = ROOT / ".venv-pyside"
    if not (folder / "PySide6").is_dir():
        pip_install(python, "--target", str(folder), "PySide6-Essentials")
    os.environ.update(PYTHONPATH=str(folder), QT_API="pyside6", PYTEST_QT_API="pyside6")
    subprocess.run([python, "-c", "import qtpy; assert qtpy.PYSIDE6"], check=True)


def compile_kernels(python: Path) -> None:
    """Fill the cache once, so that the workers only load it. The tests check array bounds."""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    commands = [[python, "-c", f"from {m} import warm_up; warm_up()"] for m in WARM_UPS]
    processes = [subprocess.Popen(command, env=environment) for command in commands]
    if {process.wait() for process in processes} != {0}:
        sys.exit("The kernels could not be compiled.")


def in_parallel() -> list[str]:
    """pytest's arguments. Its own "auto" would count cores that this process may not use."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for pool in "OPENBLAS_NUM_THREADS", "LP_NUM_THREADS":  # BLAS and software OpenGL
        os.environ.setdefault(pool, "1")
    # Neighbouring tests stay with one worker, and share its fixtures.
    return [f"--numprocesses={min(cores, MOST_WORKERS)}", "--dist=worksteal"]


def main() -> int:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    headless = sys.platform == "linux" and not has_display
    if sys.platform == "linux" and shutil.which("apt-get"):
        install_system_packages(QT + SCREEN if headless else QT)
    if headless and not shutil.which("Xvfb"):
        sys.exit("There is no display. Install Xvfb and Mesa's OpenGL, then run this again.")
    arguments = sys.argv[1:]
    leg = arguments.pop(0) if arguments[:1] in (["--lowest"], ["--pyside"]) else None
    if leg == "--lowest":
        python = prepared(".venv-lowest", "-e", ".[test]", *lowest_versions())
        # Another numba would replace the usual one's cache, beside the sources.
        os.environ["NUMBA_CACHE_DIR"] = str(ROOT / ".venv-lowest" / "kernels")
    else:
        python = prepared(".venv", "-e", ".[test]")
    if leg == "--pyside":
        use_pyside(python)
    if not any((ROOT / word).is_relative_to(ROOT / "tests") for word in arguments):
        compile_kernels(python)
        arguments = in_parallel() + arguments
    return subprocess.run([python, "-m", "pytest", *arguments], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
