"""The built-in policies. Each is a `mpc.situation.Policy`."""
