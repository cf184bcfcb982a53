"""Between policies, which name servers, and agents, which act on an environment's observations.

`policy_agent.py` makes an agent of a policy, and `cache.py` runs a policy live. `agent_policy.py` makes a policy of an
agent: it borrows the user's environment, gives it one of the `tasks.py`, and runs the loop of `play.py`.
"""
