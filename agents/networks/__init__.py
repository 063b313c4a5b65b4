"""Policy-and-value networks. Only `config` imports without torch."""
