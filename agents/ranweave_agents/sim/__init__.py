"""A simulated radio world, and a fleet of agents that lives in it.

The world judges the controller, so it shares no arithmetic with the allocators, and it reaches the
controller through the SDK's public API alone.
"""
