"""Redis's parts, joined to what the key-value servers share."""

from functools import partial

from pipeline.servers.key_value import advice, export, verify
from pipeline.servers.key_value.product import Product
from pipeline.servers.redis.rig import start
from pipeline.servers.redis.settings import PARAMETERS, RedisSettings
from pipeline.servers.redis.tuning import tune

REDIS = Product("redis", "Redis", "maxmemory", RedisSettings, PARAMETERS, tune, start)

advise = partial(advice.advise, REDIS)
from_capture = partial(verify.from_capture, REDIS)
on_real_server = partial(verify.on_real_server, REDIS)
config_text = partial(export.config_text, REDIS)
json_text = partial(export.json_text, REDIS)
