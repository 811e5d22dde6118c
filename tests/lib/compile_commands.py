"""Prints a compilation database: compile_commands.py SOURCE... -- COMPILER [FLAG...]"""

import json
import os
import sys

if __name__ == "__main__":
    split = sys.argv.index("--")
    print(json.dumps([{"directory": os.getcwd(), "file": source,
                       "arguments": [*sys.argv[split + 1:], "-c", source]}
                      for source in sys.argv[1:split]], indent=1))
