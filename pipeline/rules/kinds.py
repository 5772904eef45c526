"""What a URL's name says that it is. The kind sets the cap on its TTL, and whether cookies bypass the cache.

A wrong guess must be the harmless one, so whatever is in doubt is a page: kept briefly, and never for a
request with a cookie. This module loads nothing heavy.
"""

from typing import NamedTuple

MINUTE, DAY = 60, 86_400


class Kind(NamedTuple):
    """A `shared` kind is served from the cache in spite of cookies, as CDNs do with static files.

    A `guarded` kind keeps its cap unless the user names it.
    """

    title: str
    cap: int
    shared: bool = False
    guarded: bool = False


KINDS = {
    "hashed": Kind("files with a content hash", 365 * DAY, shared=True),
    "static": Kind("static files", DAY, shared=True),
    "pages": Kind("pages", 10 * MINUTE),
    "feeds": Kind("feeds", 10 * MINUTE),
    "apis": Kind("APIs", 10 * MINUTE),
    "live": Kind("health checks and live playlists", 1, guarded=True),
    "personal": Kind("logins, accounts and carts", 0, guarded=True),
}
DEFAULT_KIND = "pages"


class KindTest(NamedTuple):
    """An address passes if it matches each of `needs` and none of `forbids`, in any letter case."""

    kind: str
    needs: tuple[str, ...]
    forbids: tuple[str, ...] = ()

    def expression(self) -> str:
        """The whole test for PCRE, as nginx and Varnish have it. It holds no quote or space."""
        *first, last = self.needs
        looks = [*(f"(?={part})" for part in first), *(f"(?!{part})" for part in self.forbids)]
        return f"(?i)^{''.join(looks)}(?:{last})"


_PATH = "[^?]*"
_END = r"(?:\?|\z)"
_SCRIPT = "php[0-9]?|as[hmp]x|asp|jsp|cgi|pl|cfm|do|action"
_PERSONAL = (
    "(?:wp-)?(?:admin|login)|administrator|log-?(?:in|out|off)|sign[-_]?(?:in|out|up)|register|o?auth2?|sso"
    "|(?:my-?)?accounts?|me|profile|settings|dashboard|sessions?|password|token|captcha|private|inbox"
    "|cart|basket|checkout|orders?|invoices?|billing"
)
_SECRETS = "[a-z_-]*(?:token|signature|sess(?:ion)?_?id|api_?key|password|nonce)|sid|sig|auth|add-to-cart"
_LIVE = "health(?:z|-?check)?|livez|readyz|ping|metrics|(?:server-|nginx_)status|(?:wp-)?cron"
_BUILT = "css|m?js|map|wasm|woff2?|[ot]tf|eot|svg|png|jpe?g|gif|webp|avif|ico"
_STATIC = (
    f"{_BUILT}|bmp|tiff?|x[bp]m|mp[34g]|mpeg|m4[asv]|ts|webm|og[gv]|wav|flac|avi|mov|mkv|swf"
    "|pdf|docx?|xlsx?|pptx?|e?ps|zip|t?gz|bz2|xz|zst|7z|rar|tar|jar|exe|msi|dmg|apk|deb|rpm|whl|iso|bin"
)


def _segment(words: str) -> str:
    return rf"{_PATH}/(?:{words})(?:\.(?:{_SCRIPT}|html?|json))?(?:[/?;]|\z)"


def _named(stem: str, extensions: str) -> str:
    return rf"{_PATH}{stem}(?:\.(?:min|chunk|bundle))?\.(?:{extensions}){_END}"


# Digits and letters alternate in a hash. They do not in a number, a date, or a word such as facade01.
_ALTERNATING = "(?:[0-9][a-f]+[0-9]|[a-f][0-9]+[a-f])[0-9a-f]*"
_UUID = f"{_PATH}(?:-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}}"

# The first test that passes gives the kind.
KIND_TESTS = (
    KindTest("personal", (f"{_segment(_PERSONAL)}|.*[?&;](?:{_SECRETS})=",)),
    KindTest("live", (rf"{_segment(_LIVE)}|{_PATH}\.(?:m3u8|mpd){_END}",)),
    KindTest("apis", (rf"api\.|{_segment('api|graphql|rest|ajax|wp-json')}|{_PATH}\.json{_END}",)),
    KindTest("feeds", (rf"{_segment('feeds?|rss2?|atom')}|{_PATH}\.(?:rss|atom|rdf|xml|ics){_END}",)),
    # An origin may answer /index.php/a.css or /home;a.css with a page, whatever the name ends in.
    KindTest("pages", (rf"{_PATH}(?:\.(?:{_SCRIPT}|html?)/|/cgi-bin/|;|/\.\./|%(?:2[3ef]|3[bf]|0[0ad]))",)),
    KindTest(
        "hashed",
        (_named("[._-][0-9a-f]{8,64}", "[a-z0-9]+"), _named(_ALTERNATING, _BUILT)),
        forbids=(_UUID,),
    ),
    # Bundlers also name a file by its hash alone, or by eight characters of base 64.
    KindTest(
        "hashed",
        (
            _named("(?:/[0-9a-f]{16,64}|/(?:assets|_astro|_nuxt)/[^?]*[.-][a-z0-9_]{8})", "css|m?js"),
            _named(
                f"(?:{_ALTERNATING}|(?-i:[0-9][a-z]*[A-Z]|[a-z0-9][A-Z]+[0-9])[a-z0-9_]{{0,6}})", "[a-z]+"
            ),
        ),
    ),
    KindTest("static", (rf"{_PATH}(?:\.(?:{_STATIC})|/robots\.txt){_END}",)),
)
