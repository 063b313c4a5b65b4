"""The recurrent network, trained from reward by an actor-critic."""
