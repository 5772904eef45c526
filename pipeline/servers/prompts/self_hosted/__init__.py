"""The prefix cache of vLLM or SGLang: no bill and no clock, but a limit on memory."""
