"""The bytes that one token takes in the cache, from a model's shape."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from pipeline.base.errors import InputError
from pipeline.base.fields import Fields

EXAMPLE_MODEL = "llama-3.1-8b"
_MAX_CONFIG_BYTES = 2**22

# Layers, key-value heads and their size, as the models' own config.json files have them.
_GROUPED = {
    "llama-3.1-8b": (32, 8, 128),
    "llama-3.1-70b": (80, 8, 128),
    "llama-3.3-70b": (80, 8, 128),
    "qwen2.5-7b": (28, 4, 128),
    "qwen2.5-14b": (48, 8, 128),
    "qwen2.5-32b": (64, 8, 128),
    "qwen2.5-coder-32b": (64, 8, 128),
    "qwen2.5-72b": (80, 8, 128),
    "qwen3-8b": (36, 8, 128),
    "qwen3-14b": (40, 8, 128),
    "qwen3-32b": (64, 8, 128),
    "qwen3-30b-a3b": (48, 4, 128),
    "qwen3-235b-a22b": (94, 4, 128),
}
# Latent attention keeps one short vector for each layer, in place of every head's key and value.
_NUMBERS = {
    name: 2 * layers * heads * size for name, (layers, heads, size) in _GROUPED.items()
} | dict.fromkeys(["deepseek-v3", "deepseek-r1"], 61 * (512 + 64))


class Shape(NamedTuple):
    name: str
    numbers: int  # kept for each token

    def token_bytes(self, bits: int) -> float:
        return self.numbers * bits / 8


def known_shape(model: str) -> Shape | None:
    """By a name such as `meta-llama/Llama-3.1-70B-Instruct`."""
    name = re.sub(r"^meta-|-instruct.*$", "", model.lower().rpartition("/")[2])
    return Shape(name, _NUMBERS[name]) if name in _NUMBERS else None


def read_shape(text: str) -> Shape:
    if stated := re.fullmatch(r"([1-9]\d{0,3})x([1-9]\d{0,3})x([1-9]\d{0,3})", text.strip().lower()):
        layers, heads, size = map(int, stated.groups())
        return Shape(stated[0], 2 * layers * heads * size)
    if text.lower().endswith(".json"):
        return _from_config(Path(text))
    if shape := known_shape(text):
        return shape
    raise InputError(
        f"--model-shape {text!r} is not known. Give the model's config.json, or its layers, key-value "
        f"heads and head size, as in 80x8x128, or one of: {', '.join(_NUMBERS)}."
    )


def _from_config(path: Path) -> Shape:
    try:
        with path.open("rb") as file:
            config = dict(json.loads(file.read(_MAX_CONFIG_BYTES)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --model-shape.") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a model's config.json. Check --model-shape.") from error
    given = Fields(config, str(path))
    given = given.section("text_config") if "text_config" in given else given
    kinds = set(map(str, given.sequence("layer_types", []))) - {"full_attention"}
    if kinds:
        raise InputError(
            f"{path} has layers of the kind {min(kinds)}, which keep less than every token. "
            "Give the shape of its full-attention layers, as in --model-shape 12x8x128."
        )
    layers = given.integer("num_hidden_layers", least=1)
    if "kv_lora_rank" in given:
        return Shape(
            path.name, layers * (given.integer("kv_lora_rank", least=1) + given.integer("qk_rope_head_dim"))
        )
    heads = given.integer("num_attention_heads", least=1)
    size = given.integer("head_dim", None, least=1) or given.integer("hidden_size", least=heads) // heads
    return Shape(path.name, 2 * layers * given.integer("num_key_value_heads", heads, least=1) * size)
