"""The twins once more, as plain dictionaries. Each takes rows of a log, and gives (fate, copy) for each."""

import math
from collections import OrderedDict
from dataclasses import dataclass

from pipeline.servers.nginx.twin import FILE_OVERHEAD, keys_in_zone
from pipeline.servers.varnish.twin import OBJECT_OVERHEAD

ORDER = [
    "hit",
    "stale",
    "revalidated",
    "expired",
    "miss",
    "too few uses",
    "too large",
    "range of an absent file",
    "status",
]


@dataclass
class Copy:
    row: int
    stored: float
    size: int
    space: int
    life: float = math.inf
    moved: float = 0.0


def key_of(url, ignored):
    path, _, query = url.partition("?")
    kept = [pair for pair in query.split("&") if pair and pair.partition("=")[0] not in ignored]
    return f"{path}?{'&'.join(kept)}" if kept else path


class Reference:
    def __init__(self, settings, rule_of):
        self.settings, self.rule_of = settings, rule_of

    def replay(self, rows):
        for number, row in enumerate(rows):
            key = key_of(row["key"], self.settings.ignored)
            rule = self.rule_of(key)
            self.tick(row["time"])
            if row["method"] not in ("GET", "HEAD"):
                yield "method", -1
            elif not rule.ttl:
                yield "class", -1
            else:
                yield self.get(key, rule, number, row)


class Nginx(Reference):
    def __init__(self, settings, rule_of):
        super().__init__(settings, rule_of)
        self.queue, self.copies = OrderedDict(), {}  # name -> (uses, last use), and name -> Copy
        self.round, self.watermark = None, math.inf

    def forget(self, name):
        del self.queue[name]
        self.copies.pop(name, None)

    def tick(self, time):
        if self.round == time // 10 * 10:
            return
        self.round = time // 10 * 10
        for name, (_, used) in list(self.queue.items()):
            blocks = sum(copy.space for copy in self.copies.values())
            is_full = blocks >= self.settings.size // 4096 or len(self.queue) >= self.watermark
            if not is_full and used + self.settings.inactive_seconds > self.round:
                break
            self.forget(name)

    def get(self, key, rule, number, row):
        if not rule.slice:
            fate, copy = self.part((key, 0), rule, number, row, row["size"], row["status"])
            return fate, copy.row if copy else -1
        start, status = row["range_start"] or 0, 200 if row["status"] == 206 else row["status"]

        def part(place, status):
            body = min(rule.slice, row["size"] - place * rule.slice)
            return self.part((key, place), rule, number, row, body, status if body >= 0 else 416)

        fate, first = part(start // rule.slice, status)
        fates, version = [fate], first.size if first else row["size"]
        end = min(version, start + row["reply_size"]) if row["status"] == 206 else version
        if fate != "status" and status != 304 and (row["method"] == "GET" or status != 200):
            for place in range(start // rule.slice + 1, math.ceil(end / rule.slice)):
                fate, copy = part(place, status if row["size"] == version else 502)
                fates.append(fate)
                if fate == "status" or (copy and copy.size != version):
                    break
        fate = max(fates, key=ORDER.index)
        return fate, first.row if fate == "hit" else -1

    def part(self, name, rule, number, row, body, status):
        """The fate, and the copy that was served."""
        settings, now = self.settings, math.floor(row["time"])
        if name not in self.queue and len(self.queue) >= keys_in_zone(settings.keys_zone):
            self.watermark = len(self.queue) - len(self.queue) // 8
            self.forget(next(iter(self.queue)))
        uses = self.queue.pop(name, (0, 0))[0] + 1
        self.queue[name] = uses, now
        old = self.copies.get(name)
        if old and now <= old.stored + rule.ttl:
            return "hit", old
        if status not in (200, 206, 304):
            fate = "status"
        elif status == 206 and settings.forward_ranges:
            fate = "range of an absent file"
        elif old and settings.revalidate and old.size == row["size"]:
            fate = "revalidated"
        elif settings.largest is not None and body > settings.largest:
            fate = "too large"
        else:
            fate = "expired" if old else "miss" if uses >= settings.min_uses else "too few uses"
        if fate in ("revalidated", "expired", "miss"):
            self.copies[name] = Copy(
                number, now, row["size"], math.ceil((FILE_OVERHEAD + len(name[0]) + body) / 4096)
            )
        elif not old and settings.min_uses == 1:
            self.forget(name)
        return ("stale", old) if old and rule.grace and not rule.slice else (fate, None)


class Varnish(Reference):
    def __init__(self, settings, rule_of):
        super().__init__(settings, rule_of)
        self.copies = OrderedDict()

    def tick(self, time):
        for key in [key for key, copy in self.copies.items() if copy.stored + copy.life <= time]:
            del self.copies[key]

    def get(self, key, rule, number, row):
        settings, now, old = self.settings, row["time"], self.copies.get(key)
        if old and now < old.stored + rule.ttl:
            if now - old.moved >= 2:
                self.copies.move_to_end(key)
                old.moved = now
            return "hit", old.row
        in_grace = old and now < old.stored + rule.ttl + rule.grace
        if row["status"] == 206 and settings.forward_ranges and not in_grace:
            return "range of an absent file", -1
        self.copies.pop(key, None)
        storage = max(settings.size, 2**20)
        if row["status"] not in (200, 206, 304):
            fate = "status"
        elif row["size"] > min(settings.largest or math.inf, 0.4 * storage):
            fate = "too large"
        else:
            fate = (
                "miss"
                if not old
                else "revalidated"
                if settings.revalidate and old.size == row["size"]
                else "expired"
            )
            life = rule.ttl + rule.grace + settings.revalidate * settings.inactive_seconds
            space = (row["size"] + OBJECT_OVERHEAD) * (life >= 10)
            while (
                sum(copy.space for copy in self.copies.values()) + space + (old.space if old else 0) > storage
            ):
                del self.copies[next(name for name, copy in self.copies.items() if copy.space)]
            self.copies[key] = Copy(number, now, row["size"], space, life, now)
        return ("stale", old.row) if in_grace else (fate, -1)
