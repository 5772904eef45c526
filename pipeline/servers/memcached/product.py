"""memcached's parts, joined to what the key-value servers share."""

from functools import partial

from pipeline.servers.key_value import advice, export, verify
from pipeline.servers.key_value.product import Product
from pipeline.servers.memcached.rig import start
from pipeline.servers.memcached.settings import PARAMETERS, MemcachedSettings
from pipeline.servers.memcached.tuning import tune

MEMCACHED = Product("memcached", "memcached", "memory", MemcachedSettings, PARAMETERS, tune, start)

advise = partial(advice.advise, MEMCACHED)
from_capture = partial(verify.from_capture, MEMCACHED)
on_real_server = partial(verify.on_real_server, MEMCACHED)
config_text = partial(export.config_text, MEMCACHED)
json_text = partial(export.json_text, MEMCACHED)
