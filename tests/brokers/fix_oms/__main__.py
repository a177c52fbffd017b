import json
import os
import sys
from contextlib import closing

from tests.brokers.fix_oms import FixOms

with closing(FixOms(os.environ, *sys.argv[1:])) as oms:
    print(json.dumps({"ready": True, "supports": []}), flush=True)
    for told in map(json.loads, sys.stdin):
        if told["action"] == "books":
            print(json.dumps(oms.books()), flush=True)
        else:
            oms.instruct(told)
