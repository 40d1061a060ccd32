import sys
from pathlib import Path

# `python -m` looks in the working folder first, where a random.py would stand in for Python's own.
if sys.path[0] == str(Path.cwd()):
    sys.path.append(sys.path.pop(0))

from .cli import main

sys.exit(main())
