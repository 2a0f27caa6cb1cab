"""The decision rules of the built-in policies, compiled. Equation names follow Huang and Neely."""
