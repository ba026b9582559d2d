"""Exit 0 once the Prometheus at HOST:PORT reaches all its targets and sees served UEs."""

import contextlib
import json
import sys
import time
import urllib.parse
import urllib.request

PATIENCE_S = 180
SERVING = 'sum(ranweave_ues{state="served"}) > 0 and min(up) == 1'

url = f"http://{sys.argv[1]}/api/v1/query?{urllib.parse.urlencode({'query': SERVING})}"
without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
deadline_s = time.monotonic() + PATIENCE_S
while time.monotonic() < deadline_s:
    with contextlib.suppress(OSError), without_proxy.open(url, timeout=10) as answer:
        if json.load(answer)["data"]["result"]:
            sys.exit(0)
    time.sleep(0.5)
sys.exit(1)
