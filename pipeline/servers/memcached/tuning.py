"""Choosing memcached's growth factor. A small one wastes less of a chunk, and spreads the pages thinner."""

from pipeline.servers.key_value.trials import Setting
from pipeline.servers.key_value.tuning import Tuner

# Below 1.15 the 63 classes end early, and a larger item than any seen would take a chunk of 512 KiB.
_GROWTH_FACTORS = (1.15, 1.25, 1.5, 2.0)
_MOST_OVERDRAFT = 1.02


def tune(tuner: Tuner, setting: Setting) -> Setting:
    """Each class gets a page even beyond the limit. A factor may not win by taking more memory so."""
    others = [setting.changed(growth_factor=factor) for factor in _GROWTH_FACTORS]
    plain, *scores = tuner.early.replay([setting, *others])
    most = _MOST_OVERDRAFT * max(plain.needed, setting.server.capacity)
    return tuner.best(
        setting, [other for other, score in zip(others, scores, strict=True) if score.needed <= most]
    )
