"""What the live page does, without a browser."""

import secrets

from tests.support.virtual_pi.machine import wait_until


class Operator:
    def __init__(self, driven, session):
        self.driven, self.session = driven, session
        self.news = session.news({})

    def until(self, condition, watching=True, step_s=0.05):
        """Runs the device until the page's news meets the condition."""

        def step():
            self.driven.run(step_s)
            self.news = self.session.news({"stamp": self.news["stamp"]} if watching else {})
            return condition(self.news)

        wait_until(step, "the page's news")
        return self.news

    def letter(self, action, text="", **fields):
        self.news = self.session.news({"stamp": self.news["stamp"]})
        place = {"recording": self.news["about"]["recording"], "stamp": self.news["stamp"]}
        return {**place, "entry": secrets.token_hex(4), "action": action, "text": text, **fields}

    def enter(self, action, text="", **fields):
        letter = self.letter(action, text, **fields)
        self.until(lambda _: self.session.control(letter)["state"] != "waiting")
        self.until(lambda _: True)
        return letter

    def log(self):
        return [row["text"] for row in self.session.news({})["log"]["rows"] if not row.get("withdrawn")][::-1]
