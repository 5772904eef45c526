"""Made-up traffic with all that a web server's log has, and settings to replay it under."""

import numpy as np
import polars as pl

from pipeline.plans.deployment import Deployment, Figures
from pipeline.plans.plan import Plan
from pipeline.rules.classes import UrlClass
from pipeline.servers.http.settings import Rule, Settings

REPLIES = {
    ("GET", 200): 0.7,
    ("GET", 304): 0.06,
    ("GET", 206): 0.06,
    ("HEAD", 200): 0.03,
    ("GET", 404): 0.03,
    ("GET", 301): 0.03,
    ("GET", 500): 0.02,
    ("POST", 200): 0.07,
}


def web_traffic(seed=0, requests=1500, urls=120, seconds=900.0):
    """Images, pages and logins. A third of the URLs change halfway, and some carry a tracking parameter."""
    random = np.random.default_rng(seed)
    popularity = 1 / np.arange(1, urls + 1)
    url = random.choice(urls, requests, p=popularity / popularity.sum())
    time = 1.7e9 + np.sort(random.integers(0, 4 * seconds, requests)) / 4
    size = random.lognormal(10, 1.5, urls).astype(int)[url] + 100 * (url % 3 == 0) * (time > np.median(time))
    method, status = zip(
        *random.choice(np.array(list(REPLIES), object), requests, p=list(REPLIES.values())), strict=True
    )
    method, status = np.array(method), np.array(status)
    start = (size * random.random(requests)).astype(int)
    sent = np.select(
        [method == "HEAD", status == 200, status == 206, status == 304],
        [0, size, (size - start + 1) // 2, 0],
        150,
    )
    names = ["/img/{}.png", "/news/{}", "/img/{}.jpg", "/img/{}.css", "/news/{}?page=2", "/login/{}"]
    keys = [names[number % len(names)].format(number) for number in url]
    tracked = random.integers(-20, 3, requests)
    return {
        "time": time,
        "item": [
            key + f"{'&' if '?' in key else '?'}utm={n}" * int(n > 0)
            for key, n in zip(keys, tracked, strict=True)
        ],
        "size": size,
        "method": method,
        "status": status,
        "reply_size": sent,
        "range_start": pl.Series(start).scatter(np.flatnonzero(status != 206), None),
    }


def settings(size=10**8, ttl=200, page_ttl=30, slice=0, grace=0, **others):
    static, pages = Rule(UrlClass("static"), ttl, slice, grace), Rule(UrlClass("pages"), page_ttl, 0, grace)
    return Settings(size, (static, pages, Rule(UrlClass(), 0)), **others)


def plan_for(server, settings, hit_ratio=0.5, classes=()):
    deployment = Deployment(server, settings.to_json(), Figures(hit_ratio), list(classes))
    return Plan(
        "fitted-ttl", pl.DataFrame({"key": ["a"]}), 60.0, "items", 1.0, 0.9, 60.0, deployment=deployment
    )
