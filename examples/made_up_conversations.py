"""Print made-up conversations with a model, one to a line, to try the advice for prompt caches on."""

import json
import random

draw = random.Random(0)
for number in range(60):
    time, blocks, calls = draw.uniform(0, 3600), 10, []
    for _ in range(draw.randint(5, 30)):
        stop = draw.choice(["tool_use", "tool_use", "tool_use", "end_turn"])
        prompt = {"in": 512 * blocks + draw.randrange(512), "hash_ids": list(range(blocks))}
        calls.append({"t": round(time), "model": "claude-sonnet-4-5", "stop": stop, **prompt})
        time += draw.lognormvariate(5.5 if stop == "end_turn" else 2.5, 1)
        blocks += draw.randint(1, 4)
    print(json.dumps({"id": f"talk-{number}", "block_size": 512, "requests": calls}))
