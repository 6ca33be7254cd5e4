"""Runs the `sh` and `python` blocks of one page, in order: `python manual.py PAGE`.

A command that is meant to fail ends in `# exits N`.
"""

import re
import subprocess
import sys
from pathlib import Path


def blocks_of(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def run_shell(block):
    expecting = re.sub(r"\s+# exits (\d+)$", r" && s=0 || s=$?; test $s = \1", block, flags=re.M)
    subprocess.run(["bash", "-euxo", "pipefail", "-c", expecting], check=True)


if __name__ == "__main__":
    names = {"__name__": "__main__"}
    for language, block in blocks_of(Path(sys.argv[1])):
        if language == "sh":
            run_shell(block)
        else:
            exec(compile(block, sys.argv[1], "exec"), names)
