"""Following `pipeline export PLAN --to anthropic` (or openai) in an application.

Keep one Thread for each conversation, sub-agent and model. Before a call, add `fields` to its request.
Until the next, send the same request with `keep_alive_fields` at each of the `keep_alive_times`.
"""


class Thread:
    def __init__(self, settings, model, kind="main"):
        """`settings` is the exported YAML, loaded."""
        rules = settings["rules"]
        self.rule = next((r for r in rules if model in r["models"] and r["thread"] == kind), rules[0])
        self.request_fields = settings["request_fields"]
        self.lifetime, self.started, self.lapses = self.rule["lifetime"], None, None

    def fields(self, now, starts_over=False):
        """`starts_over` says that most of the history was replaced, as by compaction."""
        if self.lapses is not None and now > self.lapses:
            self.lifetime = self.rule["lifetime_after_lapse"]
        elif starts_over:
            self.lifetime = self.rule["lifetime"]
        self.started, self.lapses = now, now + self.lifetime
        return self.request_fields.get(self.lifetime, {})

    def keep_alive_times(self, ending):
        """`ending` is tool_call, end_of_turn or other."""
        for calls in self.rule["keep_alive_calls"]:
            if calls["lifetime"] == self.lifetime:
                return [self.started + calls["every"] * count for count in range(1, calls[ending] + 1)]
        return []

    def keep_alive_fields(self, now):
        self.lapses = now + self.lifetime
        fields = dict(self.request_fields[self.lifetime])
        for name, value in self.request_fields["keep_alive"].items():
            fields[name] = fields.get(name, {}) | value if isinstance(value, dict) else value
        return fields
