"""Between policies, which name servers, and agents, which act on an environment's observations.

`policy_agent.py` makes an agent of a policy, and `agent_policy.py` a policy of an agent. `cache.py` runs a policy live.
"""
