import os, json

V = json.loads(os.environ.get("KNOBS", "{}"))


def K(name, default):
    return V.get(name, default)
