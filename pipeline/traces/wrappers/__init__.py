"""What container runtimes, syslog and log services put around a log's lines. It comes off first."""
