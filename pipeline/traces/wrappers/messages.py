"""The error and start-up messages that servers and their runners write among the requests."""

MESSAGE = "^(?:{})".format(
    "|".join(
        (
            r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \[[a-z]+\] \d+#\d+: ",  # nginx
            r"nginx: (?:\[[a-z]+\]|the configuration|configuration file) ",
            r"/?docker-entrypoint\.sh: |\d\d-[\w-]+\.(?:env)?sh: ",
            r"\[\w{3} \w{3} [ \d]\d [\d:.]+ \d{4}\] \[[\w:-]+\] |AH\d{5}: ",  # Apache
            r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d(?:\.\d+)?(?: kid\d+)?\| ",  # Squid
            r"\[(?:NOTICE|WARNING|ALERT)\] +(?:[\d/]+ )?\(\d+\) : ",  # HAProxy
            r"\[\d{4}-\d\d-\d\d [\d:.]+\]\[\d+\]\[[a-z]+\]",  # Envoy
            r"[IWEF]\d{4} \d\d:\d\d:\d\d\.\d{6} +\d+ \S+:\d+\] ",  # Kubernetes
            r"\.:\d+$|(?:\S+ \[INFO\] )?(?:CoreDNS-\d|linux/\w+, go\d)",  # CoreDNS
            r'Defaulted container "|Found \d+ pods, using ',
            r"-- (?:Logs begin|Journal begins|Boot|Reboot|No entries)\b.*--$",  # journalctl
            r"Attaching to [\w.-]+(?:, [\w.-]+)*$|\S+ exited with code \d+",  # docker compose
            r" ?(?:Container|Network|Volume) \S+ +[A-Z][a-z]+(?:ed|ing) *$",
        )
    )
)
