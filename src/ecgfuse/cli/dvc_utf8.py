"""DVC's command line, made to write its settings as UTF-8.

A temporary experiment gets a settings file that holds the study's path, and DVC 3.67 writes it as
ASCII. That fails under a folder such as `étude`.
"""

import sys
from typing import Any

from configobj import ConfigObj
from dvc.cli import main

_write = ConfigObj.write


def _write_utf8(settings: ConfigObj, *arguments: Any, **options: Any) -> Any:
    settings.encoding = settings.encoding or "utf-8"
    return _write(settings, *arguments, **options)


if __name__ == "__main__":
    ConfigObj.write = _write_utf8
    sys.exit(main(sys.argv[1:]))
