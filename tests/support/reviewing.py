"""Asks a review for what its page would, without a browser."""

import base64

import numpy as np

from host_tools.view.review import study_site
from host_tools.view.review.session import revision


def read(session, name="state", **query):
    return study_site(session).reads[name]({key: str(value) for key, value in query.items()})


def change(session, name, **fields):
    return study_site(session).changes[name]({"revision": revision(session.study), **fields})


def edit(session, **step):
    return change(session, "edit", **step)


def findings(state, kind):
    return [finding for finding in state["findings"] if kind in (finding["kind"], finding["group"])]


def judge(session, kind, **changed):
    """The first finding of a kind or group."""
    return edit(session, set="verdict", subject=list(findings(read(session), kind)[0]["subject"]), **changed)


def floats(text, columns=1, dtype="<f4"):
    return np.frombuffer(base64.b64decode(text), dtype).reshape(columns, -1)
