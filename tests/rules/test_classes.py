import re

import polars as pl
import pytest

from pipeline.rules.classes import UrlClass, classify, kinds_of
from pipeline.rules.kinds import DEFAULT_KIND, KIND_TESTS

EXAMPLES = {
    "hashed": """/static/app.3f2a9c1b.js /css/main-8d7e6f5a4b3c.min.css /img/logo.a1b2c3d4.png?x=1
        /static/js/2.0f3a9c1b.chunk.js /3f2a9c1b8d7e6f5a4b3c.js /assets/index-BxK3_a9Z.js
        /assets/index-D4fGh1Jk.css cdn.example.com/f/inter_9c1b3f2a.woff2""",
    "static": """/a.css /A.JPG /a.js?v=3f2a9c1b /robots.txt /images/cart.png /js/login.js /photo-20240131.jpg
        /bundle-123456789.js /img-20240131a.png /facade01.jpg /house-facade01.jpg /jquery-3.7.1.min.js
        /u/550e8400-e29b-41d4-a716-44a6b5440000.jpg /avatars/3f2a9c1b8d7e6f5a4b3c.png /report-3f2a9c1b.pdf
        /assets/jquery-carousel.js /assets/app-20240131.js /assets/Chart-Plugin01.js /1234567890123456.js""",
    "pages": """/ /about /index.php /index.php?file=a.css /index.php/a.css /home;a.css /home%3Fa.css /a.html
        /blog/admin-tips /cartoons/ /a.3f2a9c1b.html /cgi-bin/count.gif /apiary /notes.txt /a.css/b""",
    "apis": "/api/items.json /api/chart.png /v2/graphql /data.json api.example.com/a.css /wp-json/wp/v2",
    "feeds": "/feed /blog/feed/ /sitemap.xml /news.rss /rss.php",
    "live": "/healthz /api/health /wp-cron.php?x=1 /tv/index.m3u8",
    "personal": """/login /wp-login.php?a=b /wp-admin/a.css /Admin/ /api/cart/7 /account/photo.jpg /api/me
        /a.pdf?X-Amz-Signature=1 /page?a=1&access_token=2 /shop;jsessionid=1 /users/sign_in""",
}
CASES = [(address, kind) for kind, addresses in EXAMPLES.items() for address in addresses.split()]


def test_a_name_gives_its_kind():
    addresses = [address for address, _ in CASES]
    assert list(zip(addresses, kinds_of(pl.Series(addresses)), strict=True)) == CASES


def test_a_backtracking_engine_finds_the_same_kinds():
    tests = [(test.kind, re.compile(test.expression().replace(r"\z", r"\Z"))) for test in KIND_TESTS]
    for address, kind in CASES:
        assert next((name for name, test in tests if test.search(address)), DEFAULT_KIND) == kind, address


@pytest.mark.parametrize(
    ("url_class", "label", "inside", "outside"),
    [
        (UrlClass("static"), "static", "/a.css /b/c.png?1", "/a /api/a.css"),
        (
            UrlClass("static", "/a/", extension=".js"),
            "static /a/*.js",
            "/a/b.js /a/c/d.js?1",
            "/a/b.css /b.js",
        ),
        (UrlClass("pages", query=True), "pages with a query", "/?a /b?", "/ /a.css?1"),
        (UrlClass("pages", "/a/", query=False), "pages /a/* without a query", "/a/ /a/b", "/a/?b /a"),
        (UrlClass("pages", "/", True, query=False), "pages /", "/ http://b.org web/ [::1]:80/", "/a /?a"),
        (UrlClass("pages", "/s", True, query=True), "pages /s?*", "/s?q=1", "/s /so?q=1"),
        (UrlClass("pages", "/s?q=1", True), "pages /s?q=1", "/s?q=1", "/s?q=12"),
        (UrlClass("pages", "a.org/"), "pages a.org/*", "https://A.org:443/b", "/b http://b.org/a.org/"),
    ],
)
def test_a_class_takes_just_its_urls(url_class, label, inside, outside):
    assert url_class.label == label
    assert UrlClass.from_json(url_class._asdict()) == url_class
    assert set(classify([url_class, UrlClass()], pl.Series(inside.split()))) == {0}
    assert set(classify([url_class, UrlClass()], pl.Series(outside.split()))) == {1}


@pytest.mark.parametrize("stored", [{"kind": "a|b"}, {"prefix": 1}, {"prefix": "a" * 200}, {"query": "x"}])
def test_a_stored_class_is_checked(stored):
    with pytest.raises(ValueError, match="a class"):
        UrlClass.from_json(stored)
