"""The reference cases, which live outside the project: a folder with `cases.py` and `data/`."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType


def load_cases(folder: Path) -> ModuleType:
    path = folder / "cases.py"
    spec = importlib.util.spec_from_file_location("cases", path)
    if not path.is_file() or spec is None or spec.loader is None:
        sys.exit(f"{folder} holds no cases.py. Pass the folder of the reference cases.")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
