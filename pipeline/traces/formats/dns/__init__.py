"""Query logs of DNS resolvers."""
