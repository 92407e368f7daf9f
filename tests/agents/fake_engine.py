"""A GTP engine that plays the replies on its command line. Some of them are ways to fail."""

import os
import subprocess
import sys
import time
from pathlib import Path

replies, pids = sys.argv[1:], [os.getpid()]
if "hang" in replies:
    pids.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(99)"]).pid)
Path("pids.txt").write_text(" ".join(map(str, pids)))
print("A greeting, which is no answer")
for line in sys.stdin:
    with Path("heard.txt").open("a") as heard:
        heard.write(line)
    reply = replies.pop(0) if line.startswith("genmove") else ""
    if reply == "die":
        sys.exit("out of cheese")
    if reply == "hang":
        time.sleep(99)
    while reply == "babble":
        print("thinking")
    print("? no" if reply == "refuse" else f"= {reply}", end="\r\n\r\n", flush=True)
