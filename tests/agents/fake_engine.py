"""A GTP engine that plays the replies on its command line. Some of them are ways to fail."""

import os
import subprocess
import sys
import time
from pathlib import Path

replies, pids = [word for word in sys.argv[1:] if "=" not in word], [os.getpid()]
known = dict(word.split("=") for word in sys.argv[1:] if "=" in word)  # other commands' answers
for is_apart in [False, True] * ("hang" in replies) + [False] * ("die" in replies):
    sleeper = [sys.executable, "-c", "import time; time.sleep(99)"]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    pids.append(subprocess.Popen(sleeper, start_new_session=is_apart, **silent).pid)
Path("pids.txt").write_text(" ".join(map(str, pids)))
print("A greeting, which is no answer")
for line in sys.stdin:
    with Path("heard.txt").open("a") as heard:
        heard.write(line)
    reply = replies.pop(0) if "genmove" in line else known.get(line.split()[0], "")
    if reply == "die":
        sys.exit("out of cheese")
    if reply == "hang":
        time.sleep(99)
    while reply == "babble":
        print("thinking")
    print("? no" if reply == "refuse" else f"= {reply}", end="\r\n\r\n", flush=True)
