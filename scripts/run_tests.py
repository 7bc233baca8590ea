"""Install what the tests need into .venv, and run them. Arguments are passed on to pytest.

On Linux without a display they run under Xvfb. On Debian and Ubuntu, this script installs Xvfb,
software OpenGL and Qt's system libraries if they are missing, with sudo unless run as root.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

SCREEN = ("xvfb", "xauth", "fonts-dejavu-core", "libgl1-mesa-dri", "libglx-mesa0")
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


def main() -> int:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    headless = sys.platform == "linux" and not has_display
    if sys.platform == "linux" and shutil.which("apt-get"):
        install_system_packages(QT + SCREEN if headless else QT)
    if headless and not shutil.which("xvfb-run"):
        sys.exit("There is no display. Install Xvfb and Mesa's OpenGL, then run this again.")
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    subprocess.run([PYTHON, "-m", "pip", "install", "-q", "-e", ".[test]"], cwd=ROOT, check=True)
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
    pytest = [str(PYTHON), "-m", "pytest", *sys.argv[1:]]
    return subprocess.run(screen + pytest if headless else pytest, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
