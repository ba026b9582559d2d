"""The agent's side of the protocol. Import its names from `ranweave_agents`."""
