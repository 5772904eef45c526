# Each provider's terms, from the price table of LiteLLM 1.114.2 and the providers' own client libraries.
# A model is a name without its date. It has its provider's `usual` terms, but for those that it states.
#   input    US dollars for a million uncached input tokens
#   read     the price of a cached token, where an uncached one costs 1
#   writes   for each lifetime in seconds, the price of a token that is stored for it, on that scale
#   least    the shortest prefix that is cached, in tokens
#   step     hits are whole multiples of this many tokens
#   long     a prompt of more than this many tokens costs that many times as much
dated: "2026-12-24"

anthropic:
  usual: {read: 0.1, writes: {300: 1.25, 3600: 2}, least: 1024, step: 1}
  models:
    claude-3-5-haiku: {input: 0.8, least: 2048}
    claude-3-5-sonnet: {input: 3}
    claude-3-7-sonnet: {input: 3}
    claude-haiku-4-5: {input: 1, least: 4096}
    claude-haiku-5-5: {input: 0.1, least: 512, long: [100000, 5]}
    claude-sonnet-4: {input: 3, long: [200000, 2]}
    claude-sonnet-4-5: {input: 3}
    claude-sonnet-4-6: {input: 3}
    claude-sonnet-5: {input: 2}
    claude-sonnet-5-5: {input: 2, read: 0.05, least: 512}
    claude-opus-4: {input: 15}
    claude-opus-4-1: {input: 15}
    claude-opus-4-5: {input: 5, least: 4096}
    claude-opus-4-6: {input: 5, least: 4096}
    claude-opus-4-7: {input: 5, least: 2048}
    claude-opus-4-8: {input: 5}
    claude-opus-5: {input: 5, least: 512}
    claude-opus-5-5: {input: 4, read: 0.05, least: 512}
    claude-fable-5: {input: 10, least: 512}
    claude-fable-5-1: {input: 10, read: 0.025, least: 512}
    claude-fable-5-2: {input: 8, read: 0.025, least: 512}
    claude-mythos-5: {input: 10, least: 512}
    claude-mythos-5-1: {input: 10, read: 0.025, least: 512}
    claude-mythos-5-2: {input: 8, read: 0.025, least: 512}

openai:
  usual: {read: 0.1, writes: {1800: 1.25, 43200: 2.5}, least: 1024, step: 1}
  # Before GPT-5.6 a write costs nothing extra. An entry lasts 5 to 10 idle minutes, or up to 24 hours.
  brief: &brief {writes: {300: 1}, step: 128}
  either: &either {writes: {300: 1, 86400: 1}, step: 128}
  models:
    gpt-4o: {<<: *brief, input: 2.5, read: 0.5}
    gpt-4o-mini: {<<: *brief, input: 0.15, read: 0.5}
    gpt-4.1: {<<: *either, input: 2, read: 0.25}
    gpt-4.1-mini: {<<: *brief, input: 0.4, read: 0.25}
    gpt-4.1-nano: {<<: *brief, input: 0.1, read: 0.25}
    o1: {<<: *brief, input: 15, read: 0.5}
    o3: {<<: *brief, input: 2, read: 0.25}
    o3-mini: {<<: *brief, input: 1.1, read: 0.5}
    o4-mini: {<<: *brief, input: 1.1, read: 0.25}
    gpt-5: {<<: *either, input: 1.25}
    gpt-5-mini: {<<: *brief, input: 0.25}
    gpt-5-nano: {<<: *brief, input: 0.05}
    gpt-5-codex: {<<: *either, input: 1.25}
    gpt-5.1: {<<: *either, input: 1.25}
    gpt-5.1-codex: {<<: *either, input: 1.25}
    gpt-5.1-codex-max: {<<: *either, input: 1.25}
    gpt-5.1-codex-mini: {<<: *either, input: 0.25}
    gpt-5.2: {<<: *either, input: 1.75}
    gpt-5.2-codex: {<<: *either, input: 1.75}
    gpt-5.3-codex: {<<: *either, input: 1.75}
    gpt-5.4: {<<: *either, input: 2.5, long: [272000, 2]}
    gpt-5.4-mini: {<<: *brief, input: 0.75}
    gpt-5.4-nano: {<<: *brief, input: 0.2}
    gpt-5.5: {writes: {86400: 1}, step: 128, input: 5, long: [272000, 2]}
    gpt-5.6: {input: 5, long: [272000, 2]}
    gpt-5.6-sol: {input: 5, long: [272000, 2]}
    gpt-5.6-terra: {input: 2, long: [272000, 2]}
    gpt-5.6-luna: {input: 0.2, long: [272000, 2]}
    gpt-6-astra: {input: 10, long: [272000, 2]}
    gpt-6-sol: {input: 2, long: [272000, 2]}
    gpt-6-luna: {input: 0.1, long: [272000, 2]}
    gpt-6.1-sol: {input: 2, read: 0.05, long: [272000, 2]}
    gpt-6.1-terra: {input: 1, read: 0.05, long: [272000, 2]}
    gpt-6.2-astra: {input: 8, read: 0.05, long: [272000, 2]}
    gpt-6.2-sol: {input: 2, read: 0.05, long: [272000, 2]}
